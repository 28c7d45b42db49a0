// When to act on a unit: at a chosen risk, and at the least cost.

import { h } from "../../dom.js";
import { chance, date, isNone, measured, number, percent } from "../../format.js";
import { card, note } from "../../widgets.js";

/** `follow` makes the live query of decisions, from a function that gives the query. */
export function decisionCard({ measure, preferences, period, now }, follow) {
  const live = follow(() => ({
    risk: preferences.get("risk") / 100,
    planned_cost: preferences.get("planned"),
    unplanned_cost: preferences.get("unplanned"),
  }));
  const field = (name, options) => preferences.field(name, options, () => live.refresh());
  const advice = (render) =>
    live.show(
      (answer) =>
        answer.status === "running"
          ? render(answer, measure, now())
          : note("The unit is not running."),
      {
        class: "advice",
      },
    );
  return card(
    "narrow decision",
    "When to act",
    !period.dated && "Counted from the last reading.",
    h(
      "div",
      { class: "stack" },
      h("h3", {}, "Latest repair at your risk"),
      advice(latest),
      field("risk", { label: "Accepted risk of failure (%)", limit: 100 }),
    ),
    h(
      "div",
      { class: "stack" },
      h("h3", {}, "Cheapest repair at your costs"),
      advice(cheapest),
      field("planned", { label: "Cost of a planned repair" }),
      field("unplanned", { label: "Cost of a failure" }),
    ),
  );
}

const verdict = (words, reason) => [h("p", {}, h("strong", {}, words)), note(reason)];

const advised = (word, when, unit, reason) => [
  h("p", {}, `${word} `, h("strong", {}, when), ` ${unit}`),
  note(reason),
];

const isDue = (repair, age, now) =>
  isNone(repair.time, age) || (repair.date && new Date(repair.date) <= new Date(now));

function latest({ latest, time: age }, measure, now) {
  if (isDue(latest, age, now)) return verdict("Now", "The unit has reached that risk already.");
  const risk = `failure has a chance of ${measured(100 * latest.risk)}%.`;
  return latest.date
    ? advised("By", date(latest.date), "", `By then, ${risk}`)
    : advised(
        "Within",
        number(latest.time),
        measure,
        `By age ${number(age + latest.time)}, ${risk}`,
      );
}

function cheapest({ cheapest, time: age }, measure, now) {
  const { time, saving, risk, run_to_failure } = cheapest;
  if (run_to_failure) return verdict("Run to failure", "A planned repair would save nothing.");
  if (isDue(cheapest, age, now)) return verdict("Now", "Waiting saves nothing.");
  const reason = `${percent(saving)} cheaper than running to failure, at a risk of ${chance(risk)}.`;
  return cheapest.date
    ? advised("Around", date(cheapest.date), "", reason)
    : advised("In", number(time), measure, reason);
}
