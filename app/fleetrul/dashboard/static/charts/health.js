// A unit's health index so far, its forecast, and the predicted failure beside them.

import { capital, number } from "../format.js";
import { DANGER, DASHED, MODEL, band, chart, landmark, line } from "./frame.js";

const DOTTED = "2 3";
const PREDICTED = "var(--series-2)";

/**
 * `health` is the service's answer, and `rul` the remaining life that the page's headline gives.
 * `onset` is the {age, label} at which wear began. Either may be null.
 */
export function healthChart(health, rul, onset, measure) {
  const { name, rising, time, times, index, forecast, threshold } = health;
  const past = times.map((time, n) => ({ time, index: index[n] }));
  const ahead = forecast.times.map((time, n) => ({
    time,
    index: forecast.index[n],
    lower: forecast.lower[n],
    upper: forecast.upper[n],
  }));
  const position = { x: "time", y: "index" };

  // A forecast runs far past the threshold. The scale keeps to the part that matters.
  const bounds = (threshold ? [...ahead.slice(0, 1), threshold] : ahead).flatMap((p) => [
    p.lower,
    p.upper,
  ]);
  const [low, high] = d3.extent([...index, ...bounds]);
  const span = high - low || 1;
  const domain = [low - span * (rising ? 0.1 : 0.15), high + span * (rising ? 0.15 : 0.04)];
  const failure = { x1: time + rul?.lower, x2: time + rul?.upper, x: time + rul?.median };
  const late = onset?.age > (times[0] + (forecast.times.at(-1) ?? time)) / 2;
  const inward = late ? { textAnchor: "end", dx: -5 } : { textAnchor: "start", dx: 5 };
  const alongAxis = { frameAnchor: "bottom", dy: -6 };

  return chart({
    description:
      `Health index by age. It stands at ${number(index.at(-1))}` +
      (threshold ? `, and the unit fails near ${number(threshold.mean)}.` : "."),
    height: 300,
    x: { label: `Age (${measure})` },
    y: { label: capital(name), domain },
    marks: [
      threshold && [
        Plot.rectY([threshold], { y1: "lower", y2: "upper", fill: DANGER, fillOpacity: 0.1 }),
        Plot.ruleY([threshold.mean], { stroke: DANGER, strokeWidth: 1.5, strokeDasharray: DOTTED }),
      ],
      landmark(time, "Last reading"),
      onset &&
        landmark(onset.age, onset.label, {
          colour: "currentColor",
          dy: 6,
          stroke: "var(--surface)",
          ...inward,
        }),
      band(ahead, { x: "time", y1: "lower", y2: "upper", colour: MODEL, clip: true }),
      line(ahead, { ...position, colour: MODEL, dash: DASHED, clip: true }),
      line(past, { ...position, colour: MODEL, strokeWidth: 1.5 }),
      rul && [
        Plot.ruleY([failure], {
          x1: "x1",
          x2: "x2",
          y: () => domain[0],
          dy: -6,
          stroke: PREDICTED,
          strokeWidth: 3,
        }),
        Plot.dot([failure], { x: "x", ...alongAxis, fill: PREDICTED, r: 5 }),
      ],
    ],
    tooltip: {
      points: [...past, ...ahead.filter((p) => domain[0] < p.index && p.index < domain[1])],
      ...position,
      lines: (p) => [
        `Age ${number(p.time)}`,
        "lower" in p
          ? `Forecast ${number(p.index)} (${number(p.lower)} to ${number(p.upper)})`
          : `Index ${number(p.index)}`,
      ],
    },
    legend: [
      { label: "So far", colour: MODEL },
      ahead.length > 0 && { label: "Forecast", colour: MODEL, dash: DASHED },
      ahead.some((p) => p.lower < p.upper) && { label: "90% band", colour: MODEL, shape: "band" },
      threshold && { label: "Failure threshold, with its 90% range", colour: DANGER, dash: DOTTED },
      rul && { label: "Predicted failure, with its 90% interval", colour: PREDICTED, shape: "dot" },
    ],
  });
}
