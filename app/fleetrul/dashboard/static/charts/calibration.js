// How often intervals held the truth, against how often they claimed to.

import { percent } from "../format.js";
import { MUTED, chart, line, seriesStyle } from "./frame.js";

/** `curves` are {label, points}, and each point is {level, coverage}. */
export function calibrationChart(curves, height) {
  const share = { domain: [0, 1], ticks: 5, tickFormat: (value) => percent(value) };
  const position = { x: "level", y: "coverage" };
  const points = curves.flatMap(({ label, points }) => points.map((p) => ({ ...p, label })));
  const said = (p) => `${p.label}: the ${percent(p.level)} interval held ${percent(p.coverage)}`;
  return chart({
    description: `Calibration. ${points
      .filter((p) => p.level === 0.9)
      .map(said)
      .join(". ")}.`,
    height,
    x: { ...share, label: "Stated probability of the interval" },
    y: { ...share, label: "Share of true lives inside" },
    marks: [
      Plot.line(
        [
          [0, 0],
          [1, 1],
        ],
        { stroke: MUTED, strokeWidth: 1 },
      ),
      curves.map(({ points }, n) => [
        line(points, { ...position, ...seriesStyle(n) }),
        Plot.dot(points, { ...position, fill: seriesStyle(n).colour, r: 3 }),
      ]),
    ],
    tooltip: { points, ...position, scattered: true, lines: (p) => [said(p)] },
    legend: [
      ...curves.map(({ label }, n) => ({ label, ...seriesStyle(n) })),
      { label: "Perfect", colour: MUTED, shape: "hairline" },
    ],
  });
}
