// A unit's headline: when it will fail, how likely that is soon, and what to be wary of.

import { h } from "../../dom.js";
import {
  chance,
  date,
  dateRange,
  dateTime,
  failureDate,
  lifeLeft,
  lifeRange,
  measured,
  number,
  percent,
  plural,
  wearBegan,
} from "../../format.js";
import { notice, stat, warnings } from "../../widgets.js";
import { alertStatus } from "../alerts/page.js";
import { riskInWords } from "../urgency.js";

export function summary(prediction, { measure, period }) {
  const { rul, within, modes, time, dates, readings, status, last_seen: seen } = prediction;
  const level = `${percent(rul.level)} interval`;
  const ranked = Object.entries(modes).sort((a, b) => b[1] - a[1]);
  const odds = ranked.map(([name, probability]) => `${name} ${chance(probability)}`).join(", ");
  const by = within.until ? `, by ${date(within.until)}` : "";
  const unknown = prediction.warnings.some(({ code }) => code === "age_unknown");
  const age = stat(
    "Age",
    `${unknown ? "at least " : ""}${seen ? number(time) : measured(time)}`,
    measure,
    `${plural(readings, "reading")} in this life${seen ? `, the last on ${dateTime(seen)}` : ""}`,
  );
  const forecast = [
    dates && stat("Likely failure", failureDate(dates), "", `${level}: ${dateRange(dates)}`),
    stat("Remaining life", lifeLeft(prediction), measure, `${level}: ${lifeRange(prediction)}`),
    stat(
      "Chance of failure",
      riskInWords(prediction, within.probability),
      "",
      `within ${period.inWords(within.time)}${by}`,
    ),
    ranked.length > 1 && stat("Likely mode", ranked[0][0], "", odds),
  ];
  return [
    warnings(prediction.warnings),
    prediction.onset != null &&
      notice(`${wearBegan(prediction)}.`, "Until then the readings were steady.", "plain"),
    h("div", { class: "stats" }, status === "running" && forecast, age),
  ];
}

export const openAlerts = ({ items }) =>
  items.map((alert) =>
    notice(
      "Alert.",
      [alert.message, " ", alertStatus(alert)],
      alert.acknowledged ? "plain" : "error",
    ),
  );
