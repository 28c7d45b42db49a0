// How a unit's prediction moved as it aged.

import { ahead, chance, measured, number, percent } from "../format.js";
import { DASHED, MODEL, band, chart, line, seriesStyle } from "./frame.js";

/** `points` are {time, median, lower, upper}. Given the age at failure, `end`, adds the truth. */
export function rulHistoryChart(points, measure, end = null) {
  const last = points.at(-1);
  const truth = end == null ? [] : [points[0].time, end].map((time) => ({ time, rul: end - time }));
  // An early interval can be so wide that it would flatten everything else.
  const most = (figure) => d3.max(points, (point) => point[figure]);
  const top = Math.max(Math.min(most("upper"), 3 * most("median")), truth[0]?.rul ?? 0) || 1;
  return chart({
    description:
      `Predicted remaining life by age. At age ${measured(last.time)} ` +
      `the median was ${ahead(last.median, last.time)} ${measure}.`,
    x: { label: `Age (${measure})` },
    y: { label: `Remaining life (${measure})`, domain: [0, top], nice: true },
    marks: [
      band(points, { x: "time", y1: "lower", y2: "upper", colour: MODEL, clip: true }),
      points.length === 1
        ? Plot.ruleX(points, { x: "time", y1: "lower", y2: "upper", clip: true })
        : null,
      line(points, { x: "time", y: "median", colour: MODEL }),
      end == null
        ? null
        : line(truth, { x: "time", y: "rul", colour: "currentColor", dash: DASHED }),
    ],
    tooltip: {
      points,
      x: "time",
      y: "median",
      lines: (p) => [
        `Age ${measured(p.time)}`,
        `Median ${ahead(p.median, p.time)} (${ahead(p.lower, p.time)} to ${ahead(p.upper, p.time)})`,
        end != null && `True ${number(end - p.time)}`,
      ],
    },
    legend: [
      { label: "Median", colour: MODEL },
      { label: "90% interval", colour: MODEL, shape: "band" },
      end != null && { label: "True remaining life", colour: "currentColor", dash: DASHED },
    ],
  });
}

/** `points` are {time, modes}, where `modes` has a probability for each of `names`. */
export function modeHistoryChart(points, names, measure) {
  const chances = (p) => names.map((name) => `${name} ${chance(p.modes[name] ?? 0)}`);
  return chart({
    description: `Probability of each failure mode by age. Now: ${chances(points.at(-1)).join(", ")}.`,
    x: { label: `Age (${measure})` },
    y: { label: "Probability", domain: [0, 1], tickFormat: (value) => percent(value) },
    marks: [
      names.map((name, n) =>
        line(points, { x: "time", y: (p) => p.modes[name], ...seriesStyle(n) }),
      ),
    ],
    tooltip: {
      points,
      x: "time",
      y: (p) => Math.max(...Object.values(p.modes)),
      lines: (p) => [`Age ${measured(p.time)}`, ...chances(p)],
    },
    legend: names.map((label, n) => ({ label, ...seriesStyle(n) })),
  });
}
