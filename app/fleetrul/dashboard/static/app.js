// Chooses the view for the page's address, and keeps the bar above it.

import { forgetKey, get, hasKey, learnScope, service } from "./api.js";
import { fill, h } from "./dom.js";
import { LiveQuery, QUIETLY, togglePause } from "./live-query.js";
import { measureOf, measured } from "./format.js";
import {
  currentAddress,
  alertsAddress,
  fleetPath,
  fleetAddress,
  modelAddress,
} from "./addresses.js";
import { PlanningPeriod, Preferences } from "./preferences.js";
import { applyTheme, toggleTheme } from "./theme.js";
import { alertsView } from "./views/alerts/page.js";
import { fleetView } from "./views/fleet/page.js";
import { noActiveModel, noFleets, problem } from "./views/guidance.js";
import { keyPrompt } from "./views/key.js";
import { modelView } from "./views/model/page.js";
import { unitView } from "./views/unit/page.js";
import { badge, menu, notice } from "./widgets.js";

const VIEWS = { fleet: fleetView, unit: unitView, alerts: alertsView, model: modelView };
const RETRY = 2000; // Milliseconds before a page that could not load is tried again.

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
  const live = new LiveQuery(signal, () => get("fleets", {}, signal));
  const models = (list) =>
    JSON.stringify(
      list?.map((fleet) => [fleet.name, fleet.model, fleet.versions, fleet.units > 0]),
    );
  live.listen(
    ({ items }) => {
      element("offline").hidden = true;
      const changed = models(items) !== models(fleets);
      fleets = items;
      if (changed) open();
    },
    (error) => {
      element("offline").hidden = !error.transient;
      if (error.transient) return;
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
  const address = currentAddress();
  const fleet = address.fleet ? fleets.find(({ name }) => name === address.fleet) : fleets[0];
  fill(element("navigation"), fleet && navigation(fleet, address.view, signal));
  const content = await viewOf(fleet, address, signal).catch((error) => {
    if (error.transient) setTimeout(() => signal.aborted || open(), RETRY);
    return problem(error.message);
  });
  if (signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector("h1").textContent} · fleetrul`;
}

async function viewOf(fleet, address, signal) {
  if (!fleets.length) return noFleets();
  if (!fleet) return problem(`There is no fleet "${address.fleet}".`);
  const version =
    (address.view === "model" && Number(address.query.version)) || fleet.model?.version;
  await learnScope(signal);
  if (!version) return noActiveModel(fleet);
  const ask = (route, query) => get(`${fleetPath(fleet.name)}/${route}`, query, signal);
  const askClock = () => ask("units", { limit: 1, sort: "unit" });
  const [model, first] = await Promise.all([ask(`models/${version}`), fleet.model && askClock()]);
  const clock = fleet.model && new LiveQuery(signal, askClock);
  const preferences = new Preferences(fleet.name);
  const view = VIEWS[address.view]({
    ...address,
    fleet: fleet.name,
    signal,
    ask,
    model,
    measure: measureOf(model.card.data.time_unit, model.card.data.layout.running_when),
    modes: model.card.modes.map(({ name }) => name),
    preferences,
    period: new PlanningPeriod(preferences, model.card.data, first?.as_of != null),
    now: () => (clock.latest ?? first).as_of,
  });
  return [clock?.show(stoppedFeed, QUIETLY), await view];
}

const stoppedFeed = ({ feed }) => feed?.stopped && notice("The feed has stopped.", feed.message);

function navigation(fleet, view, signal) {
  const addressOf = { model: modelAddress, alerts: alertsAddress }[view] ?? fleetAddress;
  const query = { acknowledged: false, limit: 1 };
  const alerts = new LiveQuery(signal, () => get(`${fleetPath(fleet.name)}/alerts`, query, signal));
  const unread = alerts.show(({ total }) => total > 0 && badge(measured(total), "danger"), {
    class: "count",
    ...QUIETLY,
  });
  const tab = (name, href, current) => h("a", { href, "aria-current": current && "page" }, name);
  const names = fleets.map(({ name }) => [name, name]);
  const chooser = menu("Fleet", names, fleet.name, (name) => (location.hash = addressOf(name)));
  return [
    fleets.length > 1 && chooser,
    tab("Fleet", fleetAddress(fleet.name), view === "fleet"),
    tab(["Alerts", unread], alertsAddress(fleet.name), view === "alerts"),
    tab("Model", modelAddress(fleet.name), view === "model"),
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

service.addEventListener("locked", askForKey);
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
