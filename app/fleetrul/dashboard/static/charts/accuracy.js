// The charts of an evaluation report.

import { measured, number, percent, tick } from "../format.js";
import { DANGER, MODEL, MUTED, chart, line, seriesStyle } from "./frame.js";

const HEIGHT = 320;

/** `points` are {unit, time, truth, median, lower, upper}. */
export function agreementChart(points, measure) {
  const held = (p) => p.lower <= p.truth && p.truth <= p.upper;
  const top = Math.max(...points.flatMap((p) => [p.truth, p.median]));
  const few = points.length <= 300;
  const position = { x: "truth", y: "median" };
  const interval = { x: "truth", y1: "lower", y2: "upper", clip: true };
  return chart({
    description: "Median predictions against the true remaining lives.",
    height: HEIGHT,
    x: { label: `True remaining life (${measure})`, domain: [0, top * 1.04] },
    y: { label: `Predicted median (${measure})`, domain: [0, top * 1.04] },
    marks: [
      Plot.line(
        [
          [0, 0],
          [top, top],
        ],
        { stroke: MUTED, strokeWidth: 1 },
      ),
      few ? Plot.ruleX(points, { ...interval, stroke: MODEL, strokeOpacity: 0.25 }) : null,
      Plot.dot(points.filter(held), { ...position, fill: MODEL, r: 2.6, opacity: few ? 1 : 0.5 }),
      Plot.dot(
        points.filter((p) => !held(p)),
        { ...position, stroke: DANGER, symbol: "times" },
      ),
    ],
    tooltip: {
      points,
      ...position,
      scattered: true,
      lines: (p) => [
        `Unit ${p.unit} at age ${measured(p.time)}`,
        `Median ${number(p.median)} (${number(p.lower)} to ${number(p.upper)})`,
        `True ${number(p.truth)}`,
      ],
    },
    legend: [
      { label: "Truth inside the 90% interval", colour: MODEL, shape: "dot" },
      { label: "Outside", colour: DANGER, shape: "cross" },
    ],
  });
}

/** `series` are {label, bands}, and each band is {lower, upper, accuracy}. */
export function horizonChart(series, measure) {
  const name = (band) => `${tick(band.lower)}–${tick(band.upper)}`;
  return seriesChart(
    series.map(({ label, bands }) => ({
      label,
      points: bands.map((band) => ({
        x: name(band),
        y: band.accuracy.rmse,
        note: `RMSE ${number(band.accuracy.rmse)} over ${band.accuracy.predictions} predictions`,
      })),
    })),
    {
      description: "Root mean square error, by true remaining life.",
      x: {
        label: `True remaining life (${measure})`,
        type: "point",
        domain: series[0].bands.map(name),
        tickFormat: String,
      },
      y: { label: `RMSE (${measure})`, zero: true, nice: true },
    },
  );
}

/** `comparisons` are {risk, risk_rule, fixed_interval}. */
export function maintenanceChart(comparisons) {
  const share = { zero: true, nice: true, tickFormat: (value) => `${value}%` };
  const rules = { risk_rule: "Risk rule", fixed_interval: "Fixed interval" };
  const series = Object.entries(rules).map(([rule, label]) => ({
    label,
    points: comparisons.map((row) => ({
      x: row[rule].life_wasted_percent,
      y: row[rule].failures_missed_percent,
      note: `${row[rule].failures_missed} missed at a risk of ${percent(row.risk)}`,
    })),
  }));
  const most = Math.max(5, ...series.flatMap(({ points }) => points.map((p) => p.y)));
  return seriesChart(series, {
    description: "Failures missed against life wasted, for the risk rule and fixed intervals.",
    x: { ...share, label: "Life wasted (share of all life)" },
    y: { ...share, label: "Failures missed (share of units)", domain: [0, most] },
  });
}

function seriesChart(series, options) {
  const position = { x: "x", y: "y" };
  const all = series.flatMap(({ label, points }) => points.map((p) => ({ ...p, label })));
  return chart({
    ...options,
    height: HEIGHT,
    marks: [
      series.map(({ points }, n) => [
        line(points, { ...position, ...seriesStyle(n) }),
        Plot.dot(points, { ...position, fill: seriesStyle(n).colour, r: 3.5 }),
      ]),
    ],
    tooltip: { points: all, ...position, scattered: true, lines: (p) => [p.label, p.note] },
    legend: series.map(({ label }, n) => ({ label, ...seriesStyle(n) })),
  });
}
