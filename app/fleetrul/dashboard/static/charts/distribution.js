// The distribution of a unit's remaining life, and each failure mode's part in it.

import { chance, isNone, lifeLeft, lifeRange, measured, number } from "../format.js";
import { note } from "../widgets.js";
import { chart, landmark, line, seriesStyle } from "./frame.js";

const LEAST_MODE_SHOWN = 0.02;

export function distributionChart(
  { time: age, times, density, cdf, rul, modes, prediction },
  names,
  measure,
) {
  if (isNone(rul.upper, age)) return note("The unit has no life left.");
  const end = Math.min(times.at(-1), rul.upper + 0.6 * (rul.upper - rul.lower));
  // The density is shown as the chance of failing in one round step of time.
  const step = 10 ** Math.floor(Math.log10(end / 10));
  const stepName = step === 1 ? measure.replace(/s$/, "") : `${measured(step)} ${measure}`;
  const curve = (heights, scale = 1) =>
    times
      .map((time, n) => ({ time, density: 100 * step * scale * heights[n], cdf: cdf[n] }))
      .filter((p) => p.time <= end);
  const points = curve(density);
  const position = { x: "time", y: "density" };
  const inside = points.filter(({ time }) => rul.lower <= time && time <= rul.upper);
  const likely = names.filter((name) => modes[name]?.probability >= LEAST_MODE_SHOWN);
  const parts = (likely.length > 1 ? likely : []).map((label) => ({
    label,
    style: seriesStyle(names.indexOf(label)),
    points: curve(modes[label].density, modes[label].probability),
  }));
  const whole = parts.length ? "currentColor" : seriesStyle(0).colour;

  return chart({
    description:
      `Distribution of remaining life. The median is ${lifeLeft(prediction)} ${measure}, ` +
      `and the 90% interval is ${lifeRange(prediction)}.`,
    x: { label: `Time after the last reading (${measure})`, domain: [0, end] },
    y: { label: `Chance per ${stepName} (%)`, nice: true },
    marks: [
      Plot.areaY(inside, { ...position, fill: whole, fillOpacity: 0.16 }),
      parts.map(({ points, style }) => line(points, { ...position, ...style, strokeWidth: 1.5 })),
      line(points, { ...position, colour: whole }),
      landmark(prediction.more_than ?? rul.median, `Median ${lifeLeft(prediction)}`),
    ],
    tooltip: {
      points,
      ...position,
      lines: (p) => [`Fails within ${number(p.time)} ${measure}: ${chance(p.cdf)}`],
    },
    legend: [
      { label: parts.length ? "Any mode" : "Chance of failing", colour: whole },
      { label: "90% interval", colour: whole, shape: "band" },
      ...parts.map(({ label, style }) => ({ label, ...style })),
    ],
  });
}
