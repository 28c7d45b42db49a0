// A unit's health index, and whether it tells the same story as the predicted remaining life.

import { healthChart } from "../../charts/health.js";
import { ahead, wearBegan } from "../../format.js";
import { note, notice } from "../../widgets.js";

// The index agrees with the prediction if it reaches the threshold no further from the median
// than this share of the way to either end of the 90% interval: about the likeliest 60%.
const AGREEMENT = 0.5;

const HAZARD = "log relative hazard";
const ABOUT_HAZARD =
  "At 0 the unit is as likely to fail as others of its age, and each 0.7 more doubles that. " +
  "The threshold is only where past units typically stood when they failed: a unit can fail " +
  "below it, or run on above it. Plan by the predicted failure.";

const WHY =
  "The index is one fitted curve. The prediction also allows for how past units really failed " +
  "and for the model's errors on them, so plan by the prediction.";

export function healthContent({ prediction, ...health }, measure) {
  const running = health.status === "running";
  const rul = running && prediction.more_than == null ? prediction.rul : null;
  const label = wearBegan(prediction);
  return [
    healthChart(health, rul, label && { age: prediction.onset, label }, measure),
    health.name === HAZARD && note(ABOUT_HAZARD),
    running &&
      !rul &&
      note("The forecast runs past the ages that the model has seen, so it sets no date."),
    rul && health.threshold && health.name !== HAZARD && comparison(health, rul, measure),
  ];
}

function comparison(health, rul, measure) {
  const span = (time) => `${ahead(time, health.time)} ${measure}`;
  const left = health.index_status === "failed" ? 0 : timeToThreshold(health);
  const toward = (end) => rul.median + AGREEMENT * (end - rul.median);
  if (toward(rul.lower) <= left && left <= toward(rul.upper)) {
    const when = left
      ? `reaches the threshold in about ${span(left)}`
      : "has reached the threshold";
    return note(`The index ${when}, which agrees with the prediction.`);
  }
  const story =
    left === Infinity
      ? "does not reach the threshold on this chart"
      : left
        ? `reaches the threshold in about ${span(left)}`
        : "is already past the threshold";
  return notice(`The index ${story}, but the prediction is ${span(rul.median)}.`, WHY, "plain");
}

/** From the last reading until the forecast first meets the threshold; Infinity if it does not. */
function timeToThreshold({ time, rising, forecast: { times, index }, threshold }) {
  const short = index.map((value) => (rising ? 1 : -1) * (threshold.mean - value));
  const n = short.findIndex((gap) => gap <= 0);
  if (n <= 0) return n ? Infinity : 0;
  const share = short[n - 1] / (short[n - 1] - short[n]);
  return times[n - 1] + share * (times[n] - times[n - 1]) - time;
}
