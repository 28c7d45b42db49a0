// A curve that a model learned, such as a sensor's effect at each of its levels.

import { significant } from "../format.js";
import { chart, line, seriesStyle } from "./frame.js";

/** `across` and each of `curves` are {label, values}, with equally many values. */
export function curveChart(title, across, curves) {
  const series = curves.map(({ label, values }) =>
    values.map((y, n) => ({ label, x: across.values[n], y })),
  );
  const position = { x: "x", y: "y" };
  const several = curves.length > 1;
  return chart({
    description: `${title}: ${curves.map(({ label }) => label).join(", ")} by ${across.label}.`,
    height: 190,
    x: { label: across.label, ticks: 4 },
    y: { label: several ? null : curves[0].label },
    marks: series.map((points, n) => line(points, { ...position, ...seriesStyle(n) })),
    tooltip: {
      points: series.flat(),
      ...position,
      scattered: several,
      lines: (p) => [`${across.label} ${significant(p.x)}`, `${p.label} ${significant(p.y)}`],
    },
    legend: several ? curves.map(({ label }, n) => ({ label, ...seriesStyle(n) })) : [],
  });
}
