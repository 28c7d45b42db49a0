// The fleet: which units need attention, and how many failures to expect.

import { h } from "../../dom.js";
import { LiveQuery, QUIETLY } from "../../live-query.js";
import { dateTime, measured } from "../../format.js";
import { fleetAddress, modelAddress } from "../../addresses.js";
import { grid, heading, note, withSpaces, stat } from "../../widgets.js";
import { DUE } from "../urgency.js";
import { expectedStat, forecastCard } from "./forecast.js";
import { unitList } from "./list.js";

/** What the user chooses is kept in the address, so that links and bookmarks keep it. */
export function fleetView(context) {
  const { fleet, signal, query, model, period } = context;
  const chosen = { ...query };
  const choose = (name, value) => {
    chosen[name] = value;
    if (!signal.aborted) history.replaceState(null, "", fleetAddress(fleet, chosen));
  };
  const list = unitList(context, chosen, choose);
  const forecast = forecastCard(context, chosen, choose);
  const counts = new LiveQuery(signal, () => countUnits(context));

  const tile = (live, render) => live.show(render, { class: "tile", ...QUIETLY });
  const modelLink = h(
    "a",
    { href: modelAddress(fleet) },
    `version ${model.version}, ${model.method}`,
  );
  const counted = list.live.show(
    ({ as_of: clock }) =>
      note(
        "Predictions by model ",
        modelLink,
        clock
          ? `, as of ${dateTime(clock)}, your time.`
          : ". Remaining life counts from each unit's last reading.",
      ),
    QUIETLY,
  );
  return [
    heading(
      fleet,
      [counted, narrowed(fleet, chosen)],
      period.field(() => {
        list.restart();
        for (const live of [counts, forecast.live]) live.refresh();
      }),
    ),
    h(
      "div",
      { class: "stats" },
      tile(counts, running),
      tile(counts, ({ due, within }) =>
        stat("Due", measured(due), "", `likely to fail within ${period.inWords(within)}`),
      ),
      tile(forecast.live, expectedStat),
      tile(counts, (answer) => warned(answer, fleet, chosen)),
    ),
    grid(list.element, forecast.element),
  ];
}

/** The counts for the tiles. The service's totals are of the whole fleet, whatever the filters. */
async function countUnits({ ask, period: { within }, query: { attribute } }) {
  const page = (filter) => ask("units", { attribute, limit: 1, sort: "unit", ...filter });
  const { total: due, totals } = await page({ within, min_risk: DUE });
  if (!attribute.length) {
    const { by_status: status, by_warning: warnings, with_warnings: warned } = totals;
    return { due, within, ...status, warned, silent: warnings.silent, warnings };
  }
  const filters = {
    running: {},
    failed: { status: "failed" },
    retired: { status: "retired" },
    warned: { warning: "any" },
    silent: { warning: "silent" },
  };
  const count = async ([name, filter]) => [name, (await page(filter)).total];
  return {
    due,
    within,
    ...Object.fromEntries(await Promise.all(Object.entries(filters).map(count))),
  };
}

/** The attributes to which the page is narrowed, each with a link that lifts it. */
function narrowed(fleet, chosen) {
  const lift = (filter) => {
    const [, name, value] = filter.match(/([^=]*)=?(.*)/s);
    const href = fleetAddress(fleet, { attribute: chosen.attribute.filter((f) => f !== filter) });
    const label = `${name}: ${value || "not given"}`;
    return h("a", { class: "chip", href, "aria-label": `${label}. Remove this filter` }, label);
  };
  return chosen.attribute.length > 0 && h("div", { class: "toolbar" }, chosen.attribute.map(lift));
}

const running = ({ running = 0, failed = 0, retired = 0 }) =>
  stat(
    "Running units",
    measured(running),
    "",
    `${measured(failed)} failed, ${measured(retired)} retired`,
  );

function warned({ warned, silent, warnings = {} }, fleet, { attribute }) {
  const [commonest] = d3.greatest(Object.entries(warnings), ([, units]) => units) ?? [];
  const remark = silent
    ? h(
        "a",
        { href: fleetAddress(fleet, { attribute, warning: "silent" }) },
        `${measured(silent)} silent`,
      )
    : warned
      ? commonest && `most often: ${withSpaces(commonest)}`
      : "none at present";
  return stat("With warnings", measured(warned), "", remark);
}
