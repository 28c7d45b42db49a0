// The pieces that views are made of.

import { seriesStyle } from "./charts/frame.js";
import { h } from "./dom.js";

const COLUMNS_ON_A_PHONE = 4; // A table with more has each of its rows stacked there.

export const note = (...text) => h("p", { class: "note" }, text);

export const notice = (title, text, tone = "") =>
  h("p", { class: `notice ${tone}` }, h("strong", {}, title), " ", text);

export const warnings = (cautions) => cautions.map(({ message }) => notice("Warning.", message));

export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);

/** A warning's code in words. */
export const withSpaces = (code) => code.replaceAll("_", " ");

export const heading = (title, subtitle, ...tools) =>
  h("div", { class: "title" }, h("div", {}, h("h1", {}, title), subtitle), tools);

/** `width` is "whole", "wide", "half" or "narrow". */
export function card(width, title, explanation, ...content) {
  const header = h("header", {}, h("h2", {}, title), explanation && note(explanation));
  return h("section", { class: `card ${width}`, "aria-label": title }, header, content);
}

export const grid = (...cards) => h("div", { class: "grid" }, cards);

export const stat = (label, value, unit, remark) =>
  h(
    "dl",
    { class: "stat" },
    h("dt", {}, label),
    h("dd", {}, h("strong", {}, value), " ", unit),
    h("dd", { class: "note" }, remark),
  );

/** Each column is {name, cell, figure}, where `cell` turns a row into content, or is left out. */
export function table(label, columns, rows) {
  const shown = columns.filter(Boolean);
  const kind = ({ figure }) => (figure ? "figure" : null);
  const cell = (column, n, row) =>
    n
      ? h("td", { class: kind(column), "data-label": column.name }, column.cell(row))
      : h("th", { scope: "row", class: kind(column) }, column.cell(row));
  const header = shown.map((column) => h("th", { scope: "col", class: kind(column) }, column.name));
  const body = rows.map((row) =>
    h(
      "tr",
      {},
      shown.map((column, n) => cell(column, n, row)),
    ),
  );
  return h(
    "div",
    { class: shown.length > COLUMNS_ON_A_PHONE ? "scroll stacked" : "scroll" },
    h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, header)), h("tbody", {}, body)),
  );
}

/** Names and their values, from pairs. A pair that is false is left out. */
export const facts = (pairs) =>
  h(
    "dl",
    { class: "facts" },
    pairs.filter(Boolean).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );

export const folded = (summary, ...content) =>
  h("details", {}, h("summary", {}, summary), h("div", { class: "stack" }, content));

export const text = (name, cell) => ({ name, cell });
export const figure = (name, cell) => ({ name, cell, figure: true });

/** A bar that fills `share` of its track. It repeats a figure beside it, so readers skip it. */
export const bar = (share) =>
  h(
    "span",
    { class: "track", "aria-hidden": "true" },
    h("span", { class: "fill", style: { width: `${100 * share}%` } }),
  );

/** A failure mode's name, after the colour that it has in every chart. */
export function modeName(name, names) {
  const colour = names.includes(name) ? seriesStyle(names.indexOf(name)).colour : "var(--muted)";
  return h("span", { class: "mode", style: { "--colour": colour } }, name);
}

/** A menu of `choices`, each a value and its text. */
export const menu = (label, choices, chosen, changed, attributes = {}) =>
  h(
    "select",
    { "aria-label": label, onchange: ({ target }) => changed?.(target.value), ...attributes },
    choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
