// One unit: how long it has left, when to act, and why the model thinks so.

import { get } from "../api.js";
import { distributionChart } from "../charts/distribution.js";
import { modeHistoryChart, rulHistoryChart } from "../charts/history.js";
import { h } from "../dom.js";
import { Feed } from "../feed.js";
import { ahead, chance, measured, number, percent, plural } from "../format.js";
import { fleetPlace, unitPath } from "../places.js";
import { card, grid, heading, note, stat, warnings } from "../widgets.js";
import { decisionCard } from "./decision.js";
import { drivingSensors, pastLives, similarUnits } from "./evidence.js";
import { healthContent } from "./health.js";
import { urgency } from "./unit-table.js";

export async function unitView(context) {
  const { fleet, unit, signal, measure, modes, preferences } = context;
  const ask = (route, query) => get(unitPath(fleet, unit) + route, query, signal);
  await ask(""); // An unknown unit gets one message, not one in every card.

  const detail = new Feed(signal, () => ask(""));
  const prediction = new Feed(signal, () => ask("/rul", { within: preferences.get("period") }));
  const following = (route) => new Feed(signal, () => ask(route), prediction);
  const health = new Feed(
    signal,
    async () => [await ask("/health"), prediction.latest],
    prediction,
  );
  const [distribution, history, explanation] = [
    "/rul/distribution",
    "/rul/history",
    "/explanation",
  ].map(following);

  const state = prediction.show((answer) => urgency(answer, answer.within.time), {
    class: "state",
    waiting: null,
    quiet: true,
  });
  const overLife = (draw) =>
    history.show(({ items }) =>
      items.length ? draw(items) : note("No readings yet in this life."),
    );
  const severalModes = modes.length > 1;
  const lower = severalModes ? "narrow" : "half";
  return [
    heading(
      /^\d+$/.test(unit) ? `Unit ${unit}` : unit,
      h(
        "div",
        { class: "toolbar" },
        state,
        note("A unit of ", h("a", { href: fleetPlace(fleet) }, fleet)),
      ),
      preferences.field("period", { label: "Planning period", suffix: measure }, () =>
        prediction.refresh(),
      ),
    ),
    prediction.show((answer) => summary(answer, context)),
    grid(
      card(
        "wide",
        "Health index",
        "The sensors, combined into one measure of wear.",
        health.show((answers) => healthContent(...answers, measure)),
      ),
      decisionCard(context, prediction),
      card(
        "half",
        "Remaining life",
        "How likely failure is at each time after the last reading.",
        distribution.show((answer) => distributionChart(answer, modes, measure)),
      ),
      card(
        "half",
        "How the prediction moved",
        "What this model says from the readings up to each age.",
        overLife((items) =>
          rulHistoryChart(
            items.map(({ time, rul }) => ({ time, ...rul })),
            measure,
          ),
        ),
      ),
      severalModes &&
        card(
          lower,
          "How it will fail",
          "The probability of each mode, as the unit aged.",
          overLife((items) => modeHistoryChart(items, modes, measure)),
        ),
      card(
        lower,
        "What drives it",
        "How far each sensor has moved the index since new.",
        explanation.show(drivingSensors),
      ),
      card(
        lower,
        "Similar past units",
        "The training units that looked most like this one.",
        explanation.show((answer) => similarUnits(answer, context)),
      ),
    ),
    detail.show((answer) => pastLives(answer, context), { waiting: null, quiet: true }),
  ];
}

function summary({ rul, within, modes, time, readings, warnings: cautions }, { measure }) {
  const ranked = Object.entries(modes).sort((a, b) => b[1] - a[1]);
  const odds = ranked.map(([name, probability]) => `${name} ${chance(probability)}`).join(", ");
  const interval = `${percent(rul.level)} interval: ${ahead(rul.lower, time)} to ${ahead(rul.upper, time)}`;
  return [
    warnings(cautions),
    h(
      "div",
      { class: "stats" },
      stat("Remaining life", ahead(rul.median, time), measure, interval),
      stat(
        "Chance of failure",
        chance(within.probability),
        "",
        `within ${measured(within.time)} ${measure}`,
      ),
      ranked.length > 1
        ? stat("Likely mode", ranked[0][0], "", odds)
        : stat("Likely age at failure", number(time + rul.median), measure, "age plus the median"),
      stat("Age", measured(time), measure, `${plural(readings, "reading")} in this life`),
    ),
  ];
}
