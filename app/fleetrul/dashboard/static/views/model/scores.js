// Tables of a model's accuracy, in cross-validation and in service.

import { h } from "../../dom.js";
import { measured, number, percent, plural } from "../../format.js";
import { unitAddress } from "../../addresses.js";
import { figure, grid, modeName, note, notice, table, text, warnings } from "../../widgets.js";

const STAGES = { early: "First third", middle: "Middle third", late: "Last third" };
const FAILURES_SHOWN = 7;

export const lifeError = (score) => (score ? `${score.life_error_percent.toFixed(1)}%` : "–");

export const skill = (score) => score?.toFixed(2) ?? "–";

/** Models from release 1.0 have no verdict. */
export const verdict = (report, tone) =>
  report?.verdict ? notice("Verdict.", report.verdict, tone) : null;

function riskTable(label, scores) {
  const columns = [
    text("Failure within", ({ horizon }) => measured(horizon)),
    figure("Skill", (score) => skill(score.skill)),
    figure("Expected", ({ expected }) => number(expected)),
    figure("Actual", ({ actual }) => number(actual)),
    figure("Caught", ({ caught }) => percent(caught)),
    figure("Warning time", ({ warning_time: time }) => number(time)),
  ];
  return scores.length > 0 && table(label, columns, scores);
}

const RISK_SCORES =
  "Skill is 0 for giving every unit the same risk, and 1 for foreseeing every failure. Expected " +
  "and Actual count the fleet's failures. Caught is their share among the riskiest tenth of " +
  "units, and the warning time is how long those had been there.";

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
  return [
    riskTable("Cross-validated risk", validation.risk),
    validation.risk.length > 0 && note(RISK_SCORES),
    validation.whole_lives
      ? scoreTable("Cross-validated accuracy", "Part of life", [
          ["Whole life", validation.overall],
          ...stages.map(([stage, name]) => [name, validation.by_stage[stage]]),
        ])
      : note(
          "Most units have not failed. Errors in remaining life would cover only the few short lives, so they are left out.",
        ),
  ];
}

/** Errors in remaining life are shown only for a fleet whose units live `wholeLives`. */
export function inService(answer, { fleet, modes }, wholeLives) {
  if (!answer.overall) {
    const advice = "There is no failure to score yet. Record each one on its unit's page.";
    return [warnings(answer.warnings), note(advice)];
  }
  const bands = answer.by_true_rul.map((band) => [
    `${measured(band.lower)} to ${measured(band.upper)}`,
    band.accuracy,
  ]);
  const columns = [
    text("Latest failures", ({ unit }) =>
      h("a", { class: "unit", href: unitAddress(fleet, unit) }, unit),
    ),
    figure("Age", ({ age }) => number(age)),
    modes.length > 1 && text("Predicted", ({ predicted_mode: mode }) => modeName(mode, modes)),
    modes.length > 1 && text("Reported", ({ mode }) => (mode ? modeName(mode, modes) : "–")),
    wholeLives && figure("Life error", ({ accuracy }) => lifeError(accuracy)),
  ];
  const half = (...content) => h("div", { class: "half stack" }, content);
  return [
    warnings(answer.warnings),
    h("p", {}, h("strong", {}, "Verdict."), " ", answer.verdict),
    grid(
      half(
        riskTable("Risk in service", answer.risk),
        wholeLives &&
          scoreTable("Accuracy in service", "True remaining life", [
            ["All", answer.overall],
            ...bands,
          ]),
      ),
      half(table("Latest failures", columns, answer.items.slice(0, FAILURES_SHOWN))),
    ),
    note(
      `${measured(answer.units)} of ${plural(answer.failures, "failure")} scored.`,
      wholeLives && " Short lives end first, so early errors in remaining life lean toward them.",
    ),
  ];
}
