// A page of units, each with its interval drawn on a common scale.

import { h } from "../../dom.js";
import {
  SECONDS_IN,
  chance,
  date,
  dateRange,
  failureDate,
  lifeLeft,
  lifeRange,
  measured,
  timesIn,
} from "../../format.js";
import { unitAddress } from "../../addresses.js";
import { figure, modeName, note, withSpaces, table, text } from "../../widgets.js";
import { riskInWords, urgency } from "../urgency.js";

const ATTRIBUTES_SHOWN = 3;
const MARGIN = 1.15; // The scale runs a little past the planning period, to show its end.

export function unitTable({ items, within, as_of: now }, { fleet, measure, modes, period }) {
  const { dated } = period;
  const spanTo = (moment) =>
    (new Date(moment) - new Date(now)) / 1000 / (SECONDS_IN.days / period.scale);
  const ahead = (item, end) =>
    dated && item.dates ? spanTo(item.dates[end]) : (item.rul?.[end] ?? 0);
  // One long tail must not squeeze every other unit into the corner.
  const furthest = (end) =>
    d3.max(items, (item) => (item.more_than == null ? ahead(item, end) : 0));
  const scale = Math.max(MARGIN * within, Math.min(furthest("upper"), 2 * furthest("median")));
  const at = (time) => `${Math.round(100 * Math.max(Math.min(time / scale, 1), 0))}%`;

  function interval(item) {
    const ends = ["lower", "median", "upper"].map((end) => [`--${end}`, at(ahead(item, end))]);
    const style = { ...Object.fromEntries(ends), "--period": at(within) };
    return h(
      "span",
      { class: dated ? "interval dated" : "interval" },
      h("span", { class: "range", style, "aria-hidden": "true" }, h("span")),
      h("span", { class: "note" }, item.dates ? dateRange(item.dates) : lifeRange(item)),
    );
  }

  const likely = (item) =>
    item.dates
      ? failureDate(item.dates)
      : `${lifeLeft(item)}${dated && item.rul ? ` ${measure}` : ""}`;
  const running = (cell) => (item) => (item.status === "running" ? cell(item) : null);
  const columns = [
    text("Unit", (item) => name(item, fleet)),
    text("Urgency", (item) => urgency(item, item.risk)),
    figure("Chance", (item) => item.risk != null && riskInWords(item, item.risk)),
    !dated && figure("Age", ({ time }) => measured(time)),
    figure(
      dated ? "Likely failure" : "Life left",
      running((item) => h("strong", {}, likely(item))),
    ),
    text(
      "90% interval",
      running((item) => item.rul && interval(item)),
    ),
    modes.length > 1 && text("Likely mode", (item) => item.mode && likelyMode(item, modes)),
    text("Warnings", cautions),
  ];
  return [
    table("Units", columns, items),
    note(
      `Chance is that of failing within ${period.inWords(within)}`,
      dated ? ` of ${date(now)}.` : `. ${timesIn(measure)}`,
      h(
        "span",
        { class: "range-key" },
        " The dot is the median; the dashed line ends the planning period.",
      ),
    ),
  ];
}

function name({ unit, attributes }, fleet) {
  const values = Object.values(attributes).slice(0, ATTRIBUTES_SHOWN);
  return [
    h("a", { class: "unit", href: unitAddress(fleet, unit) }, unit),
    values.length > 0 && h("span", { class: "note attributes" }, values.join(" · ")),
  ];
}

const likelyMode = ({ mode, modes }, names) => [
  modeName(mode, names),
  " ",
  h("span", { class: "note" }, chance(modes[mode])),
];

const cautions = ({ unit, warnings, open_alerts: alerts }) => [
  alerts > 0 && h("span", { class: "alerting" }, alerts > 1 ? `${alerts} alerts` : "alert"),
  warnings.map(({ code, message }) =>
    h(
      "details",
      { class: "warning" },
      h("summary", { "data-key": `${unit} ${code}` }, withSpaces(code)),
      message,
    ),
  ),
];
