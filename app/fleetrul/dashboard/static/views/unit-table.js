// A page of units, each with its interval drawn on a common scale.

import { h } from "../dom.js";
import { ahead, chance, measured, timesIn } from "../format.js";
import { unitPlace } from "../places.js";
import { badge, figure, modeName, note, spoken, table, text } from "../widgets.js";

export function unitTable({ items, period }, { fleet, measure, modes }) {
  // One long tail must not squeeze every other unit into the corner.
  const furthest = (end) => Math.max(...items.map(({ rul }) => rul?.[end] ?? 0));
  const scale = Math.max(1.15 * period, Math.min(furthest("upper"), 2 * furthest("median")));
  const columns = [
    text("Unit", ({ unit }) => h("a", { class: "unit", href: unitPlace(fleet, unit) }, unit)),
    text("Urgency", (item) => urgency(item, period)),
    figure("Age", ({ time }) => measured(time)),
    figure("Life left", ({ rul, time }) => h("strong", {}, ahead(rul?.median, time))),
    text("90% interval", (item) => item.rul && interval(item, period, scale)),
    modes.length > 1 && text("Likely mode", (item) => item.mode && likelyMode(item, modes)),
    text("Warnings", ({ unit, warnings }) => warnings.map((w) => warning(unit, w))),
  ];
  return [
    table("Units", columns, items),
    note(`${timesIn(measure)} The dot is the median; the dashed line ends the planning period.`),
  ];
}

/** "Due" if failure within the period is likelier than not; "At risk" if its chance is over 5%. */
export function urgency({ status, rul }, period) {
  if (status === "failed") return badge("Failed", "danger");
  if (status === "retired") return badge("Retired");
  if (!rul) return badge("Pending");
  if (rul.median <= period) return badge("Due", "danger");
  return rul.lower <= period ? badge("At risk", "caution") : badge("Clear", "good");
}

function interval({ rul: { lower, median, upper }, time: age }, period, scale) {
  const at = (time) => `${100 * Math.min(time / scale, 1)}%`;
  const style = {
    "--lower": at(lower),
    "--median": at(median),
    "--upper": at(upper),
    "--period": at(period),
  };
  return h(
    "span",
    { class: "interval" },
    h("span", { class: "range", style, "aria-hidden": "true" }, h("span")),
    h("span", { class: "note" }, `${ahead(lower, age)}–${ahead(upper, age)}`),
  );
}

const likelyMode = ({ mode, modes }, names) => [
  modeName(mode, names),
  " ",
  h("span", { class: "note" }, chance(modes[mode])),
];

const warning = (unit, { code, message }) =>
  h(
    "details",
    { class: "warning" },
    h("summary", { "data-key": `${unit} ${code}` }, spoken(code)),
    message,
  );
