// One unit: how long it has left, when to act, and why the model thinks so.

import { get } from "../../api.js";
import { distributionChart } from "../../charts/distribution.js";
import { modeHistoryChart, rulHistoryChart } from "../../charts/history.js";
import { h } from "../../dom.js";
import { LiveQuery, QUIETLY } from "../../live-query.js";
import { number } from "../../format.js";
import { fleetAddress, unitPath } from "../../addresses.js";
import { card, grid, heading, note } from "../../widgets.js";
import { urgency } from "../urgency.js";
import { decisionCard } from "./decision.js";
import { eventButtons, eventLog } from "./events.js";
import { drivingSensors, similarUnits } from "./evidence.js";
import { healthContent } from "./health.js";
import { sensorsCard } from "./sensors.js";
import { openAlerts, summary } from "./summary.js";

const HOURS_IN_A_DAY = 24;

export async function unitView(context) {
  const { fleet, unit, signal, period, now } = context;
  const ask = (route, query) => get(unitPath(fleet, unit) + route, query, signal);
  await ask(""); // An unknown unit gets one message, not one in every card.

  const detail = new LiveQuery(signal, () => ask(""));
  const alerts = new LiveQuery(signal, () => context.ask("alerts", { unit }));
  const usage = usageField(() => prediction.refresh());
  const prediction = new LiveQuery(signal, () =>
    ask("/rul", { within: period.within, at: now(), usage: usage.chosen() }),
  );
  prediction.listen(usage.follow);
  // The clock moves the chance of failure at every turn. The cards below need no reloading for that.
  const evidence = ({ time, readings, status, rul, last_seen: seen }) => [
    time,
    readings,
    status,
    rul,
    seen,
  ];
  const following = (route) =>
    new LiveQuery(
      signal,
      async () => ({ ...(await ask(route)), prediction: prediction.latest }),
      prediction,
      evidence,
    );
  const decision = (query) =>
    new LiveQuery(
      signal,
      () => ask("/decision", { ...query(), usage: usage.chosen() }),
      prediction,
      (answer) => [evidence(answer), answer.usage],
    );

  return [
    heading(
      /^\d+$/.test(unit) ? `Unit ${unit}` : unit,
      h(
        "div",
        { class: "toolbar" },
        prediction.show((answer) => urgency(answer, answer.within.probability), {
          class: "state",
          ...QUIETLY,
        }),
        detail.show((answer) => belonging(answer, fleet), QUIETLY),
      ),
      h(
        "div",
        { class: "toolbar settings" },
        usage.element,
        period.field(() => prediction.refresh()),
      ),
    ),
    detail.show((answer) => eventButtons(answer, context), { class: "toolbar", ...QUIETLY }),
    alerts.show(openAlerts, QUIETLY),
    prediction.show((answer) => summary(answer, context)),
    grid(cards(context, following, decisionCard(context, decision), detail)),
    detail.show((answer) => eventLog(answer, context), QUIETLY),
  ];
}

/** With no sensors, a unit has no index or history to show: only its age and attributes count. */
function cards(context, following, decision, detail) {
  const { model, measure, modes } = context;
  const explanation = following("/explanation");
  const remaining = (width) =>
    card(
      width,
      "Remaining life",
      "How likely failure is at each time after the last reading.",
      following("/rul/distribution").show((answer) => distributionChart(answer, modes, measure)),
    );
  const drivers = (width, meaning) =>
    card(width, "What drives it", meaning, explanation.show(drivingSensors));
  if (!model.card.data.sensors.length) {
    return [
      remaining("wide"),
      decision,
      drivers("whole", "How far each attribute raises or lowers the logarithm of its risk."),
    ];
  }
  const history = following("/rul/history");
  const overLife = (draw) =>
    history.show(({ items }) =>
      items.length ? draw(items) : note("No readings yet in this life."),
    );
  const lower = modes.length > 1 ? "narrow" : "half";
  return [
    card(
      "wide",
      "Health index",
      "The readings, combined into one measure of the unit's state.",
      following("/health").show((answer) => healthContent(answer, measure)),
    ),
    decision,
    sensorsCard(context, detail),
    remaining("half"),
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
    modes.length > 1 &&
      card(
        lower,
        "How it will fail",
        "The probability of each mode, as the unit aged.",
        overLife((items) => modeHistoryChart(items, modes, measure)),
      ),
    drivers(lower, "How far each sensor or attribute has moved the index."),
    card(
      lower,
      "Similar past units",
      "The training units that looked most like this one.",
      explanation.show((answer) => similarUnits(answer, context)),
    ),
  ];
}

/** The unit's fleet and attributes, each a link to the units that share it. */
const belonging = ({ attributes }, fleet) =>
  note(
    "A unit of ",
    h("a", { href: fleetAddress(fleet) }, fleet),
    Object.entries(attributes).map(([name, value]) => [
      ` · ${name} `,
      h("a", { href: fleetAddress(fleet, { attribute: `${name}=${value}` }) }, value),
    ]),
  );

/** Asks what if the unit ran more or less. It shows only if the model counts running time. */
function usageField(changed) {
  const input = h("input", { type: "number", step: "any", min: 0.1, max: HOURS_IN_A_DAY });
  const element = h(
    "label",
    { class: "field", hidden: true },
    h("span", {}, "If it runs"),
    input,
    "hours a day",
  );
  const chosen = () => (input.validity.valid ? input.value : "");
  input.addEventListener("input", changed);
  input.addEventListener("change", () => input.reportValidity());
  const follow = ({ usage }) => {
    element.hidden = usage == null;
    if (!chosen()) input.placeholder = number(usage);
  };
  return { element, chosen, follow };
}
