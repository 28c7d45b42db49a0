// One sensor's readings as they were sent, with idle time and events marked.

import { EVENT_NAMES, capital, dateTime, measured } from "../format.js";
import { DANGER, DASHED, MODEL, MUTED, chart } from "./frame.js";

const EVENT_STYLES = {
  failed: { colour: DANGER },
  renewed: { colour: "var(--good)", dash: DASHED },
  retired: { colour: "currentColor", dash: "2 3" },
};

// The line breaks at a gap that is this many usual gaps long and takes this share of the chart.
const GAP = { usual: 5, share: 0.03 };

/**
 * `points` are {time, value, idle}, `idle` spans {start, end}, and `events` {time, type, note}.
 * Times are dates or ages, and `domain` is that of the time axis. Unless `withIdle`, the values of
 * idle time are left out: they would flatten the changes that matter.
 */
export function sensorChart(name, points, { idle, events, domain, withIdle, measure }) {
  const dated = domain[0] instanceof Date;
  const when = (time) => (dated ? dateTime(time) : `Age ${measured(time)}`);
  const shown = points.filter((p) => withIdle || !p.idle);
  const position = { x: "time", y: "value" };
  const pieces = unbroken(points, domain, withIdle);
  return chart({
    description: `${name} over time. Its last value is ${measured(points.at(-1).value)}.`,
    height: 170,
    marginLeft: 46,
    marginBottom: dated ? 32 : 40,
    x: dated
      ? { type: "time", domain, label: null, tickFormat: undefined }
      : { domain, label: `Age (${measure})` },
    y: { label: null, ticks: 4, nice: true },
    marks: [
      Plot.rectX(idle, { x1: "start", x2: "end", fill: MUTED, fillOpacity: 0.16 }),
      Object.entries(EVENT_STYLES).map(([type, { colour, dash }]) =>
        Plot.ruleX(
          events.filter((event) => event.type === type),
          { x: "time", stroke: colour, strokeDasharray: dash, strokeWidth: 1.5 },
        ),
      ),
      Plot.line(pieces.flat(), { ...position, z: "piece", stroke: MODEL, strokeWidth: 1.2 }),
      Plot.dot(pieces.filter((piece) => piece.length === 1).flat(), {
        ...position,
        fill: MODEL,
        r: 1.5,
      }),
    ],
    tooltip: {
      points: [...shown, ...events],
      ...position,
      lines: (p) => [
        when(p.time),
        p.type ? capital(EVENT_NAMES[p.type]) : `${measured(p.value)}${p.idle ? ", idle" : ""}`,
        p.note,
      ],
    },
  });
}

/** The entries of a legend for these charts. */
export const sensorLegend = ({ idle, events }) => [
  idle.length > 0 && { label: "Idle", colour: MUTED, shape: "band" },
  ...Object.entries(EVENT_STYLES)
    .filter(([type]) => events.some((event) => event.type === type))
    .map(([type, style]) => ({ label: capital(EVENT_NAMES[type]), ...style })),
];

/** The runs of points that a line may join. */
function unbroken(points, [from, to], withIdle) {
  const usual = d3.median(d3.pairs(points, (a, b) => b.time - a.time));
  const longest = Math.max(GAP.usual * usual, GAP.share * (to - from));
  let piece = 0;
  const numbered = points.flatMap((point, n) => {
    const hidden = point.idle && !withIdle;
    if (hidden || (n > 0 && point.time - points[n - 1].time > longest)) piece += 1;
    return hidden ? [] : { ...point, piece };
  });
  return [...d3.group(numbered, (point) => point.piece).values()];
}
