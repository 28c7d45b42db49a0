// The fleet's list of units, with its search, filters and export.

import { download } from "../../api.js";
import { fill, h } from "../../dom.js";
import { fleetPath } from "../../addresses.js";
import { card, menu, note, withSpaces } from "../../widgets.js";
import { noUnits } from "../guidance.js";
import { paged } from "../paging.js";
import { unitTable } from "./table.js";

const TYPING_PAUSE = 200; // Milliseconds.

/** The card, and `restart`, which reloads it. `choose` changes one of the `chosen` filters. */
export function unitList(context, chosen, choose) {
  const { fleet, signal, ask, period } = context;
  const query = () => {
    const { search, status, mode, warning, attribute, sort } = chosen;
    return {
      search,
      status,
      mode,
      warning,
      attribute,
      sort: sort || "risk",
      within: period.within,
    };
  };
  const { live, pager, restart } = paged(signal, "unit", (page) =>
    ask("units", { ...query(), ...page }),
  );
  const filter = (name, value) => {
    choose(name, value);
    restart();
  };

  const exported = h("span", { class: "note", role: "status" });
  const exportAll = async () => {
    fill(exported, "Exporting…");
    const path = `${fleetPath(fleet)}/units`;
    await download(path, { ...query(), format: "csv" }, `${fleet}-units.csv`).then(
      () => fill(exported),
      (error) => fill(exported, `The export failed. ${error.message}`),
    );
  };
  const tools = h(
    "div",
    { class: "toolbar", role: "search" },
    controls(context, live, chosen, filter),
    h("button", { type: "button", onclick: exportAll }, "Export CSV"),
    exported,
  );
  live.listen(({ totals }) => (tools.hidden = totals.units === 0));
  const rows = live.show((page) => content(page, context));
  return { live, restart, element: card("wide", "Units by urgency", null, tools, rows, pager) };
}

function content(page, context) {
  if (page.totals.units === 0) return noUnits(context.fleet);
  return page.items.length
    ? unitTable(page, context)
    : note("No unit matches the search and filters.");
}

function controls({ modes }, live, chosen, filter) {
  const select = (name, label, choices) =>
    menu(label, choices, chosen[name], (value) => filter(name, value));

  const warning = select("warning", "Warnings", [
    ["", "Warned or not"],
    ["any", "With warnings"],
    ["none", "No warnings"],
  ]);
  live.listen(({ totals }) => {
    for (const code of [...Object.keys(totals.by_warning), chosen.warning ?? ""]) {
      if ([...warning.options].some(({ value }) => value === code)) continue;
      warning.add(new Option(`Warning: ${withSpaces(code)}`, code, false, code === chosen.warning));
    }
  });

  let typing;
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => filter("search", target.value.trim()), TYPING_PAUSE);
  };
  const search = { type: "search", placeholder: "Search units", "aria-label": "Search units" };
  return [
    h("input", { ...search, maxlength: 100, value: chosen.search, oninput }),
    select("status", "Status", [
      ["", "Running"],
      ["failed", "Failed"],
      ["retired", "Retired"],
      ["all", "Any status"],
    ]),
    modes.length > 1 &&
      select("mode", "Likely mode", [["", "Any mode"], ...modes.map((m) => [m, m])]),
    warning,
    select("sort", "Order", [
      ["", "By risk"],
      ["median", "By median"],
      ["lower", "By lower bound"],
      ["unit", "By name"],
    ]),
  ];
}
