// Chooses the view for the page's address, and keeps the bar above it.

import { access, forgetKey, get, hasKey, learnScope } from "./api.js";
import { fill, h } from "./dom.js";
import { Feed, togglePause } from "./feed.js";
import { measureOf } from "./format.js";
import { currentPlace, fleetPath, fleetPlace, modelPlace } from "./places.js";
import { Preferences } from "./preferences.js";
import { applyTheme, toggleTheme } from "./theme.js";
import { fleetView } from "./views/fleet.js";
import { noActiveModel, noFleets, problem } from "./views/guidance.js";
import { keyPrompt } from "./views/key.js";
import { modelView } from "./views/model.js";
import { unitView } from "./views/unit.js";

const VIEWS = { fleet: fleetView, unit: unitView, model: modelView };
const RETRY = 2000;

const main = document.querySelector("main");
const element = (id) => document.getElementById(id);

let session = new AbortController();
let visit = new AbortController();
let fleets = null;

/** Follows the list of fleets, and redraws the view when a fleet or its model changes. */
function connect() {
  session = restart(session);
  fleets = null;
  element("forget").hidden = !hasKey();
  const { signal } = session;
  const feed = new Feed(signal, () => get("fleets", {}, signal));
  const models = (list) =>
    JSON.stringify(list?.map((fleet) => [fleet.name, fleet.model, fleet.versions]));
  feed.listen(
    ({ items }) => {
      element("offline").hidden = true;
      const changed = models(items) !== models(fleets);
      fleets = items;
      if (changed) open();
    },
    (error) => {
      element("offline").hidden = !error.passing;
      if (error.passing) return;
      fleets = null;
      visit.abort();
      fill(main, problem(error.message));
    },
  );
}

async function open() {
  if (!fleets) return;
  visit = restart(visit);
  const { signal } = visit;
  const place = currentPlace();
  const fleet = place.fleet ? fleets.find(({ name }) => name === place.fleet) : fleets[0];
  fill(element("navigation"), fleet && navigation(fleet, place.view));
  const content = await viewOf(fleet, place, signal).catch((error) => {
    if (error.passing) setTimeout(() => signal.aborted || open(), RETRY);
    return problem(error.message);
  });
  if (signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector("h1").textContent} · fleetrul`;
}

async function viewOf(fleet, place, signal) {
  if (!fleets.length) return noFleets();
  await learnScope(signal);
  if (!fleet) return problem(`There is no fleet "${place.fleet}".`);
  const version = (place.view === "model" && Number(place.query.version)) || fleet.model?.version;
  if (!version) return noActiveModel(fleet);
  const model = await get(`${fleetPath(fleet.name)}/models/${version}`, {}, signal);
  return VIEWS[place.view]({
    ...place,
    fleet: fleet.name,
    signal,
    model,
    measure: measureOf(model.card.data.time_unit),
    modes: model.card.modes.map(({ name }) => name),
    preferences: new Preferences(fleet.name, model.card),
  });
}

function navigation(fleet, view) {
  const placeOf = view === "model" ? modelPlace : fleetPlace;
  const tab = (name, href, current) => h("a", { href, "aria-current": current && "page" }, name);
  const chooser = h(
    "select",
    { "aria-label": "Fleet", onchange: (event) => (location.hash = placeOf(event.target.value)) },
    fleets.map(({ name }) => h("option", { value: name, selected: name === fleet.name }, name)),
  );
  return [
    fleets.length > 1 && chooser,
    tab("Fleet", fleetPlace(fleet.name), view === "fleet"),
    tab("Model", modelPlace(fleet.name), view === "model"),
  ];
}

function askForKey() {
  if (session.signal.aborted) return;
  session.abort();
  visit.abort();
  fleets = null;
  fill(element("navigation"));
  fill(main, keyPrompt(hasKey(), connect));
  main.querySelector("input").focus();
  forgetKey();
  element("forget").hidden = element("offline").hidden = true;
}

function restart(controller) {
  controller.abort();
  return new AbortController();
}

access.addEventListener("locked", askForKey);
addEventListener("hashchange", async () => {
  await open();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
element("theme").addEventListener("click", toggleTheme);
element("live").addEventListener("click", ({ target }) => {
  target.textContent = target.classList.toggle("paused", togglePause()) ? "Paused" : "Live";
});
element("forget").addEventListener("click", () => {
  forgetKey();
  location.reload();
});
applyTheme();
connect();
