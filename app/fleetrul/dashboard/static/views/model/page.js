// The model: what it learned from, how far to trust it, and its other versions.

import { action } from "../../actions.js";
import { send } from "../../api.js";
import { calibrationChart } from "../../charts/calibration.js";
import { h } from "../../dom.js";
import { LiveQuery, QUIETLY } from "../../live-query.js";
import { dateTime, measured, number, percent, plural, timesIn } from "../../format.js";
import { fleetPath, modelAddress } from "../../addresses.js";
import {
  badge,
  card,
  facts,
  figure,
  grid,
  heading,
  note,
  notice,
  stat,
  table,
  text,
} from "../../widgets.js";
import { learnedCards } from "./learned.js";
import { crossValidated, inService, lifeError, verdict } from "./scores.js";

export function modelView(context) {
  const { fleet, signal, ask, model, measure } = context;
  const { summary, data, validation, notes } = model.card;
  const service = new LiveQuery(signal, () =>
    ask("accuracy", model.active ? {} : { version: model.version }),
  );
  const wholeLives = validation?.whole_lives ?? true;
  const versions = new LiveQuery(signal, () => ask("models"));

  return [
    heading(
      `Model of ${fleet}, version ${model.version}`,
      h(
        "div",
        { class: "toolbar" },
        activity(model),
        note(h("strong", {}, model.method), `: ${summary}. Stored ${dateTime(model.created)}.`),
      ),
      !model.active && activation(model, "primary"),
    ),
    verdict(validation, validation?.passed ? "plain" : "error"),
    notes
      .filter((remark) => remark !== validation?.verdict)
      .map((remark) => notice("Note.", remark, "plain")),
    h(
      "div",
      { class: "stats" },
      stat(
        "Trained on",
        measured(data.units),
        "lives",
        `${measured(data.failures)} of them failed`,
      ),
      validation?.risk.length > 0 && caughtStat(validation.risk[0], measure),
      wholeLives && [
        stat("Life error", lifeError(validation?.overall), "", "mean error, as a share of life"),
        stat(
          "90% interval holds",
          validation ? percent(validation.overall.coverage) : "–",
          "",
          "in cross-validation",
        ),
        service.show(serviceStat, { class: "tile", ...QUIETLY }),
      ],
    ),
    grid(
      card(
        "half",
        "Cross-validated accuracy",
        `Each unit was predicted by a model that had not seen it. ${timesIn(measure)}`,
        crossValidated(validation),
      ),
      calibrationCard(validation, wholeLives ? service : null),
      card("half", "Training data", null, trainingData(data, measure)),
      learnedCards(context),
      card(
        "whole",
        "Accuracy in service",
        `The fleet's own lives, replayed with ${model.active ? "the version then in use" : "this version"}. ${timesIn(measure)}`,
        service.show((answer) => inService(answer, context, wholeLives)),
      ),
      card(
        "whole",
        "Versions",
        "One version makes the predictions. Activating another loses nothing.",
        versions.show(({ items }) => versionTable(items, fleet)),
      ),
    ),
  ];
}

const activity = ({ active }) => (active ? badge("Active", "good") : badge("Not active"));

/** The button that makes a stored version the one in use. */
export const activation = ({ fleet, version }, kind) =>
  action(
    "Activate",
    { scope: "admin", class: kind, "aria-label": `Activate version ${version}` },
    () => ({
      title: `Activate version ${version}?`,
      explanation: `Every prediction and alert for ${fleet} will then come from this version.`,
      confirm: "Activate",
      submit: () => send("POST", `${fleetPath(fleet)}/models/${version}/activate`),
    }),
  );

const caughtStat = ({ caught, horizon }, measure) =>
  stat(
    "Failures caught",
    percent(caught),
    "",
    `by the riskiest tenth, ${measured(horizon)} ${measure} ahead`,
  );

const serviceStat = ({ overall, units }) =>
  overall
    ? stat("Holds in service", percent(overall.coverage), "", `over ${plural(units, "failure")}`)
    : stat("Holds in service", "–", "", "no failure to score yet");

function trainingData(data, measure) {
  const lives = `${number(data.shortest_life)} to ${number(data.longest_life)} ${measure}`;
  const regimes = data.regimes > 1 ? ` (${data.regimes} regimes)` : "";
  return facts([
    [
      "Lives",
      `${measured(data.failures)} ended in failure, and ${measured(data.units - data.failures)} did not`,
    ],
    data.median_life != null && ["Age at failure", `${lives}, median ${number(data.median_life)}`],
    [
      "Readings",
      data.sensors.length
        ? `${measured(data.readings)}, of ${plural(data.sensors.length, "sensor")}`
        : "no sensors",
    ],
    data.counters.length > 0 && ["Counters", data.counters.join(", ")],
    ["Attributes used", data.attributes.join(", ") || "none"],
    ["Conditions", (data.conditions.join(", ") || "none") + regimes],
    data.layout.running_when && ["Running when", data.layout.running_when],
  ]);
}

/** With the live query of accuracy in `service`, that is drawn too. */
function calibrationCard(validation, service) {
  const draw = (servicePoints = []) => {
    const curves = [
      { label: "Cross-validated", points: validation?.calibration_curve ?? [] },
      { label: "In service", points: servicePoints },
    ].filter(({ points }) => points.length);
    return curves.length
      ? calibrationChart(curves, 340)
      : note("There are no held-out predictions.");
  };
  const holder = h("div", {}, draw());
  service?.listen((answer) => holder.replaceChildren(draw(answer.calibration_curve)));
  return card("half", "Calibration", "Below the line, the intervals are too narrow.", holder);
}

function versionTable(versions, fleet) {
  const overall = ({ card }) => card.validation?.whole_lives && card.validation.overall;
  const columns = [
    text("Version", ({ version }) =>
      h("a", { href: modelAddress(fleet, version) }, `Version ${version}`),
    ),
    text("Status", (version) => (version.active ? activity(version) : activation(version))),
    text("Method", ({ method }) => method),
    text("Stored", ({ created }) => dateTime(created)),
    figure("Failures", ({ card }) => measured(card.data.failures)),
    text("Validation", ({ card: { validation } }) =>
      validation?.verdict ? (validation.passed ? "passed" : badge("Failed", "danger")) : "–",
    ),
    figure("Life error", (version) => lifeError(overall(version))),
    figure("90% interval holds", (version) =>
      overall(version) ? percent(overall(version).coverage) : "–",
    ),
  ];
  return table("Versions", columns, versions);
}
