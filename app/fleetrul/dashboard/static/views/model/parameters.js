// Shows what a method learned as facts, tables and curves, chosen by the shape of each value.
// A new method therefore needs nothing here.

import { curveChart } from "../../charts/curve.js";
import { h } from "../../dom.js";
import { capital, significant } from "../../format.js";
import { bar, facts, figure, withSpaces, table, text } from "../../widgets.js";

const FEWEST_FOR_A_CURVE = 5; // Fewer points are easier to read in a table.

const isScalar = (value) => value === null || typeof value !== "object";
const isList = (value) => Array.isArray(value) && value.every(isScalar);
const isNumeric = (value) => value === null || typeof value === "number";
const isSeries = (value) => Array.isArray(value) && value.length > 1 && value.every(isNumeric);
const isLong = (value) => isSeries(value) && value.length > 2 * FEWEST_FOR_A_CURVE;
const isBrief = (value) => isScalar(value) || (isList(value) && !isLong(value));
const isRecord = (value) => !isScalar(value) && !Array.isArray(value);
const isRow = (value) => isRecord(value) && Object.values(value).every(isScalar);

function inWords(value) {
  if (Array.isArray(value)) return value.map(inWords).join(", ") || "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? significant(value) : (value ?? "–");
}

/**
 * The content for a JSON object. `names` and `attributes` are the user's own, and are shown as
 * they stand, as are an attribute's values.
 * A list named `modes` has an entry for each of `modes`.
 */
export function parameters(values, { names, attributes, modes }) {
  const label = (key) => ([...names, ...attributes].includes(key) ? key : capital(withSpaces(key)));

  function entriesOf(key, value) {
    if (!Array.isArray(value)) return Object.entries(value);
    return value.map((entry, n) => [(key === "modes" && modes[n]) || `${n + 1}`, entry]);
  }

  function group(entries) {
    const brief = entries.filter(([, value]) => isBrief(value));
    const nested = entries.filter(([, value]) => !isBrief(value) && Object.keys(value).length);
    return [
      brief.length > 0 && facts(brief.map(([key, value]) => [label(key), inWords(value)])),
      nested.length > 0 && h("div", { class: "parts" }, nested.map(part)),
    ];
  }

  function part([key, value]) {
    const title = label(key);
    return h("div", { class: "stack" }, h("h3", {}, title), content(title, key, value));
  }

  function content(title, key, value) {
    if (isLong(value)) {
      const place = { label: "Position", values: value.map((_, n) => n + 1) };
      return curveChart(title, place, [{ label: title, values: value }]);
    }
    const entries = entriesOf(key, value);
    const every = (test) => entries.every(([name, entry]) => test(entry, name));
    if (
      every((entry, name) => isNumeric(entry) && (names.includes(name) || attributes.includes(key)))
    )
      return bars(title, entries);
    if (every((entry, name) => isRow(entry) && !attributes.includes(name)))
      return rowTable(title, entries, Array.isArray(value) && key !== "modes");
    const [[, first]] = entries;
    if (entries.length > 1 && every((entry) => isSeries(entry) && entry.length === first.length)) {
      const series = entries.map(([name, values]) => ({ label: label(name), values }));
      const ordered = first.every((x, n) => n === 0 || x >= first[n - 1]);
      if (ordered && first.length >= FEWEST_FOR_A_CURVE) {
        return curveChart(title, series[0], series.slice(1));
      }
      const columns = series.map(({ label, values }) => figure(label, (n) => inWords(values[n])));
      return table(title, columns, d3.range(first.length));
    }
    return group(entries);
  }

  function rowTable(title, entries, unnamed) {
    const fields = [...new Set(entries.flatMap(([, row]) => Object.keys(row)))];
    const columns = fields.map((field) => {
      const kind = entries.every(([, row]) => isNumeric(row[field] ?? null)) ? figure : text;
      return kind(label(field), ([, row]) => inWords(row[field]));
    });
    return table(title, [!unnamed && text("Name", ([name]) => label(name)), ...columns], entries);
  }

  return group(Object.entries(values));
}

function bars(title, entries) {
  const rows = d3.sort(entries, ([, value]) => -Math.abs(value));
  const largest = Math.abs(rows[0][1]) || 1;
  const columns = [
    text("Name", ([name]) => name),
    text("Size", ([, value]) => bar(Math.abs(value) / largest)),
    figure("Value", ([, value]) => inWords(value)),
  ];
  return table(title, columns, rows);
}
