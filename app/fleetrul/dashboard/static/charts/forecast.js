// How many units will have failed by each time.

import { measured, number } from "../format.js";
import { MODEL, band, chart, line } from "./frame.js";

export function forecastChart({ curve: counts, within, expected, upper }, period) {
  const curve = counts.map((count) => ({ ...count, time: count.time / period.scale }));
  const position = { x: "time", y: "expected" };
  return chart({
    description: `${number(expected)} failures are expected within ${period.inWords(within)}.`,
    marginLeft: 48,
    x: { label: `Time ahead (${period.unit})`, domain: [0, within / period.scale], ticks: 5 },
    y: { label: "Units failed", domain: [0, Math.max(upper, 1)], nice: true },
    marks: [
      band(curve, { x: "time", y1: "lower", y2: "upper", colour: MODEL }),
      line(curve, { ...position, colour: MODEL }),
    ],
    tooltip: {
      points: curve,
      ...position,
      lines: (p) => [
        `Within ${number(p.time)} ${period.unit}`,
        `${number(p.expected)} expected (${measured(p.lower)} to ${measured(p.upper)})`,
      ],
    },
    legend: [
      { label: "Expected", colour: MODEL },
      { label: "90% interval", colour: MODEL, shape: "band" },
    ],
  });
}
