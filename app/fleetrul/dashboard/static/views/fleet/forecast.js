// How many failures to expect: in all, by failure mode, and by an attribute such as the site.

import { forecastChart } from "../../charts/forecast.js";
import { h } from "../../dom.js";
import { LiveQuery, QUIETLY } from "../../live-query.js";
import { capital, measured, percent } from "../../format.js";
import { fleetAddress } from "../../addresses.js";
import { card, figure, folded, menu, modeName, note, stat, table, text } from "../../widgets.js";

const MOST_GROUPS = 100; // An attribute with more values, such as a serial number, makes no groups.
const GROUPS_SHOWN = 8;

/** The names of the attributes to group by, those with the fewest values first. */
const groupable = (attributes) =>
  d3
    .sort(attributes, ({ distinct }) => (distinct > 1 ? distinct : Infinity))
    .filter(({ distinct }) => distinct <= MOST_GROUPS)
    .map(({ name }) => name);

export function forecastCard(context, chosen, choose) {
  const { signal, ask, period } = context;
  const { attribute } = chosen;
  const isOpen = (name) => !attribute.some((filter) => filter.startsWith(`${name}=`));
  let names = [];
  const live = new LiveQuery(signal, async () => {
    if (!names.length) names = groupable((await ask("attributes")).items);
    const by = names.includes(chosen.group) ? chosen.group : (names.find(isOpen) ?? names[0]);
    return { ...(await ask("forecast", { within: period.within, attribute, group_by: by })), by };
  });
  const regroup = (name) => {
    choose("group", name);
    live.refresh();
  };
  const chooser = ({ by }) =>
    by &&
    menu(
      "Group by",
      names.map((name) => [name, `By ${name}`]),
      by,
      regroup,
    );
  const element = card(
    "narrow aside",
    "Expected failures",
    "Over the planning period, if no unit is repaired.",
    live.show((answer) => outlook(answer, context), { waiting: "Working it out…" }),
    live.show(chooser, QUIETLY),
    live.show((answer) => answer.by && groupTable(answer, context), QUIETLY),
  );
  return { live, element };
}

const range = ({ lower, upper }) => `${measured(lower)} to ${measured(upper)}`;
const failures = ({ expected }) => measured(Number(expected.toFixed(expected < 100 ? 1 : 0)));
const COUNT_COLUMNS = [figure("Expected", failures), figure("90% interval", range)];

export const expectedStat = (forecast) =>
  stat(
    "Expected failures",
    failures(forecast),
    "",
    `${percent(forecast.level)} interval: ${range(forecast)}`,
  );

function outlook(forecast, { period, modes }) {
  if (!forecast.units) return note("No running unit has a prediction yet.");
  const columns = [text("Failure mode", ({ name }) => modeName(name, modes)), ...COUNT_COLUMNS];
  const rows = Object.entries(forecast.modes).map(([name, count]) => ({ name, ...count }));
  return [
    forecastChart(forecast, period),
    modes.length > 1 && table("Expected failures by mode", columns, rows),
    forecast.trailing && note("Some units are still being refreshed, so this may change."),
  ];
}

/** Each group's name is a link that narrows the whole page to it. */
function groupTable({ groups, by }, { fleet, query }) {
  const others = query.attribute.filter((filter) => !filter.startsWith(`${by}=`));
  const link = ({ value }) =>
    h(
      "a",
      {
        class: "unit",
        href: fleetAddress(fleet, { attribute: [...others, `${by}=${value ?? ""}`] }),
      },
      value ?? "not given",
    );
  const columns = [
    text(capital(by), link),
    figure("Units", ({ units }) => measured(units)),
    ...COUNT_COLUMNS,
  ];
  const rows = d3.sort(groups ?? [], ({ expected }) => -expected);
  const rest = rows.splice(GROUPS_SHOWN);
  return [
    rows.length > 0 && table(`Expected failures by ${by}`, columns, rows),
    rest.length > 0 && folded(`${rest.length} more`, table("Other groups", columns, rest)),
  ];
}
