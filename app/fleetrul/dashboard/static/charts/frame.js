// What every chart shares: its size, axes, legend and description.

import { h } from "../dom.js";
import { tick } from "../format.js";
import { addTooltip } from "./tooltip.js";

export const MODEL = "var(--series-1)";
export const DANGER = "var(--danger)";
export const MUTED = "var(--muted)";
export const DASHED = "6 4";

const NARROWEST = 200;
const DASHES = [null, DASHED, "2 3", "10 3 2 3"];

/** The colour and dash of the nth series, so that neither has to be told apart alone. */
export const seriesStyle = (n) => ({ colour: `var(--series-${(n % 6) + 1})`, dash: DASHES[n % 4] });

/**
 * A chart that redraws to the width it is given. `description` is for those who cannot see it.
 * `x` and `y` are Plot scales. `legend` has a {label, colour, shape, dash} for each entry.
 * `tooltip` is as `addTooltip` takes it.
 */
export function chart({ description, legend = [], height = 260, x, y, tooltip, ...options }) {
  const picture = h("div", { "aria-hidden": "true" });
  const canvas = h(
    "div",
    { class: "canvas", role: "group", "aria-label": description, style: { height: `${height}px` } },
    picture,
  );
  const placeTooltip = addTooltip(canvas, tooltip);
  const axis = { labelAnchor: "center", labelArrow: "none", tickFormat: tick, tickSize: 0 };
  const observer = new ResizeObserver(([{ contentRect }]) => {
    if (!canvas.isConnected) return observer.disconnect();
    const plot = Plot.plot({
      className: "plot",
      width: Math.max(contentRect.width, NARROWEST),
      height,
      marginTop: 14,
      marginRight: 16,
      marginBottom: 40,
      marginLeft: 58,
      x: { ...axis, tickPadding: 7, tickSpacing: 70, ...x },
      y: { ...axis, tickPadding: 7, ticks: 5, grid: true, ...y },
      ...options,
    });
    picture.replaceChildren(plot);
    placeTooltip(plot);
  });
  observer.observe(canvas);
  return h("figure", {}, canvas, legendOf(legend));
}

export function legendOf(legend) {
  const entries = legend.filter(Boolean).map(legendEntry);
  return entries.length > 0 && h("div", { class: "legend" }, entries);
}

/** A vertical line at `x`, named above the chart. */
export const landmark = (x, label, { colour = MUTED, ...text } = {}) => [
  Plot.ruleX([x], { stroke: colour, strokeOpacity: 0.7 }),
  Plot.text([x], {
    x: Plot.identity,
    text: () => label,
    frameAnchor: "top",
    dy: -13,
    fill: colour,
    ...text,
  }),
];

/** A line with a few dots if it is too short to be seen without. */
export function line(data, { colour, dash, ...channels }) {
  return [
    Plot.line(data, { stroke: colour, strokeDasharray: dash, strokeWidth: 2, ...channels }),
    data.length < 3 ? Plot.dot(data, { ...channels, fill: colour }) : null,
  ];
}

export const band = (data, { colour, ...channels }) =>
  Plot.areaY(data, { fill: colour, fillOpacity: 0.16, ...channels });

function legendEntry({ label, colour, shape = "line", dash }) {
  const pattern = dash?.split(" ").map(Number) ?? [];
  const swatch = h("span", { class: `swatch ${shape}`, style: { color: colour } });
  if (pattern.length) swatch.style.background = dashes(pattern);
  return h("span", {}, swatch, label);
}

function dashes(lengths) {
  let end = 0;
  const stops = lengths.map(
    (length, n) => `${n % 2 ? "transparent" : "currentColor"} ${end}px ${(end += length)}px`,
  );
  return `repeating-linear-gradient(90deg, ${stops.join(", ")})`;
}
