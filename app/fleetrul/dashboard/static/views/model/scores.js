// Tables of a model's accuracy, in cross-validation and in service.

import { h } from "../../dom.js";
import { measured, number, percent, plural } from "../../format.js";
import { unitPlace } from "../../places.js";
import { figure, grid, modeName, note, table, text, warnings } from "../../widgets.js";

const STAGES = { early: "First third", middle: "Middle third", late: "Last third" };
const FAILURES_SHOWN = 7;

export const lifeError = (score) => (score ? `${score.life_error_percent.toFixed(1)}%` : "–");

/** `rows` are pairs of a label and a score. */
function scoreTable(label, first, rows) {
  const columns = [
    text(first, ([name]) => name),
    figure("Life error", ([, score]) => lifeError(score)),
    figure("RMSE", ([, score]) => number(score.rmse)),
    figure("90% interval holds", ([, score]) => percent(score.coverage)),
    figure("Width", ([, score]) => number(score.mean_width)),
  ];
  return table(label, columns, rows);
}

export function crossValidated(validation) {
  if (!validation) return note("This model was not cross-validated, so its accuracy is unknown.");
  const stages = Object.entries(STAGES).filter(([stage]) => validation.by_stage[stage]);
  return scoreTable("Cross-validated accuracy", "Part of life", [
    ["Whole life", validation.overall],
    ...stages.map(([stage, name]) => [name, validation.by_stage[stage]]),
  ]);
}

export function inService(answer, { fleet, modes }) {
  if (!answer.overall) {
    const advice = 'There is no failure to score yet. Report each one with a "failed" event.';
    return [warnings(answer.warnings), note(advice)];
  }
  const bands = answer.by_true_rul.map((band) => [
    `${measured(band.lower)} to ${measured(band.upper)}`,
    band.accuracy,
  ]);
  const columns = [
    text("Latest failures", ({ unit }) =>
      h("a", { class: "unit", href: unitPlace(fleet, unit) }, unit),
    ),
    figure("Age", ({ age }) => measured(age)),
    modes.length > 1 && text("Predicted", ({ predicted_mode: mode }) => modeName(mode, modes)),
    modes.length > 1 && text("Reported", ({ mode }) => (mode ? modeName(mode, modes) : "–")),
    figure("Life error", ({ accuracy }) => lifeError(accuracy)),
  ];
  const half = (content) => h("div", { class: "half" }, content);
  return [
    warnings(answer.warnings),
    grid(
      half(
        scoreTable("Accuracy in service", "True remaining life", [
          ["All", answer.overall],
          ...bands,
        ]),
      ),
      half(table("Latest failures", columns, answer.items.slice(0, FAILURES_SHOWN))),
    ),
    note(
      `${measured(answer.units)} of ${plural(answer.failures, "failure")} scored. Short lives end first, so early figures lean toward them.`,
    ),
  ];
}
