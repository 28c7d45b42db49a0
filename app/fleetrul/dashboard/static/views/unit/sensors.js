// A unit's raw readings: a chart for each sensor, those that the model leans on most first.

import { get } from "../../api.js";
import { legendOf } from "../../charts/frame.js";
import { sensorChart, sensorLegend } from "../../charts/sensor.js";
import { h } from "../../dom.js";
import { LiveQuery } from "../../live-query.js";
import { unitPath } from "../../addresses.js";
import { card, folded, grid, menu, note } from "../../widgets.js";

const CHARTS_SHOWN = 6;

export function sensorsCard({ fleet, unit, signal, model, measure, now }, detail) {
  const idleValues = h("input", { type: "checkbox", onchange: () => live.refresh() });
  const idleChoice = h(
    "label",
    { class: "choice", hidden: true },
    idleValues,
    "Show values while idle",
  );
  const span = menu("Readings shown", [], "", () => live.refresh(), { hidden: true });
  detail.listen((answer) => offerLives(span, answer));
  const live = new LiveQuery(
    signal,
    async () => {
      const series = await get(`${unitPath(fleet, unit)}/series`, { life: span.value }, signal);
      return {
        ...series,
        withIdle: idleValues.checked,
        toPresent: !span.value || Number(span.value) === detail.latest.life,
      };
    },
    detail,
  );
  live.listen(({ idle }) => (idleChoice.hidden = !idle.length));
  return card(
    "whole",
    "Sensors",
    "The readings as they were sent.",
    h("div", { class: "toolbar" }, span, idleChoice),
    live.show((series) => charts(series, model.card, measure, now())),
  );
}

/** Lives with timestamps share one axis. Those with ages each start from 0, so one is shown. */
function offerLives(span, { lives }) {
  const dated = lives.some(({ last_time: last }) => typeof last === "string");
  const choices = lives
    .map(({ life }) => [`${life}`, life === lives.length ? "This life" : `Life ${life}`])
    .reverse();
  if (dated) choices.unshift(["", "All lives"]);
  if (span.length === choices.length) return;
  span.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  span.hidden = lives.length === 1;
}

function charts(
  { sensors, idle: spans, events: log, thinned, withIdle, toPresent },
  learned,
  measure,
  now,
) {
  const parsed = (time) => (typeof time === "string" ? new Date(time) : time);
  const idle = spans.map(({ start, end }) => ({ start: parsed(start), end: parsed(end) }));
  const events = log
    .filter(({ time }) => time != null)
    .map((event) => ({ ...event, time: parsed(event.time) }));
  const starts = idle.map(({ start }) => start);
  // A span ends at the first reading that ran again, or at the last of all if none has.
  const last = d3.max(Object.values(sensors), ({ times }) => parsed(times.at(-1)));
  const isIdle = (time) => {
    const end = idle[d3.bisectRight(starts, time) - 1]?.end;
    return time < end || end >= last;
  };
  const ranking = [...learned.sensors.map(({ sensor }) => sensor), ...learned.data.sensors];
  const series = d3
    .sort(Object.entries(sensors), ([name]) =>
      ranking.includes(name) ? ranking.indexOf(name) : Infinity,
    )
    .filter(([, { times }]) => times.length)
    .map(([name, { times, values }]) => [
      name,
      times.map(parsed).map((time, n) => ({ time, value: values[n], idle: isIdle(time) })),
    ]);
  if (!series.length) return note("No readings yet in this life.");

  const times = [...series.flatMap(([, points]) => [points[0], points.at(-1)]), ...events].map(
    ({ time }) => time,
  );
  // The axis runs on to now, so that a silence shows.
  if (toPresent && now && times[0] instanceof Date) times.push(new Date(now));
  const marks = { idle, events, withIdle, measure, domain: d3.extent(times) };
  const drawn = series.map(([name, points]) =>
    h("div", { class: "narrow" }, h("h3", {}, name), sensorChart(name, points, marks)),
  );
  const others = drawn.splice(CHARTS_SHOWN);
  return [
    grid(drawn),
    legendOf(sensorLegend(marks)),
    others.length > 0 && folded(`${others.length} more`, grid(others)),
    thinned &&
      note(
        "There are more readings than a chart can show, so these are a sample that keeps the peaks.",
      ),
  ];
}
