// What a model learned: its sensors, its failure modes, and what its method adds to those.

import { measured, percent, significant } from "../../format.js";
import { card, figure, folded, modeName, note, table, text } from "../../widgets.js";
import { sensorColumns } from "../unit/evidence.js";
import { parameters } from "./parameters.js";
import { lifeError, skill } from "./scores.js";

const SENSORS_SHOWN = 10;

export function learnedCards({ model: { card: learned }, modes }) {
  const { comparison, choice, members = {}, ...details } = learned.details;
  const { sensors, conditions, attributes } = learned.data;
  const names = [...sensors, ...conditions, ...modes, ...Object.keys(members)];
  const shown = (values) => parameters(values, { names, attributes, modes });
  return [
    card("half", "Failure modes", null, modeTable(learned.modes, modes)),
    card(
      comparison ? "half" : "whole",
      "Sensor ranking",
      "The effect on the health index of one standard deviation of each sensor.",
      sensorRanking(learned.sensors),
    ),
    comparison && card("half", "Methods compared", choice, methodTable(comparison)),
    card(
      "whole",
      "What the method learned",
      "Its fitted parameters. The method's page in the manual explains them.",
      shown(details),
      shown(members),
      Object.keys(learned.settings).length > 0 && folded("Settings", shown(learned.settings)),
    ),
  ];
}

function sensorRanking(sensors) {
  if (!sensors.length) return note("No sensor has a weight in this model.");
  const columns = sensorColumns(sensors, "Weight", ({ weight }) => weight);
  const others = sensors.slice(SENSORS_SHOWN);
  return [
    table("Sensor ranking", columns, sensors.slice(0, SENSORS_SHOWN)),
    others.length > 0 && folded(`${others.length} more`, table("Weaker sensors", columns, others)),
  ];
}

function modeTable(summaries, names) {
  const columns = [
    text("Mode", ({ name }) => modeName(name, names)),
    text(
      "Marked by",
      ({ description }) => description || (names.length > 1 ? "–" : "The only mode known"),
    ),
    figure("Failures", ({ units }) => measured(units)),
  ];
  return table("Failure modes", columns, summaries);
}

function methodTable(rows) {
  const has = (score) => rows.some((row) => row[score] != null);
  const columns = [
    text("Method", ({ method }) => method),
    figure("Weight", ({ weight }) => (weight == null ? "–" : percent(weight))),
    has("skill") && figure("Skill", (row) => skill(row.skill)),
    has("life_error_percent") &&
      figure("Life error", (row) => lifeError(row.life_error_percent == null ? null : row)),
    has("crps") && figure("CRPS", ({ crps }) => (crps == null ? "–" : significant(crps))),
  ];
  return [
    table("Methods compared", columns, rows),
    has("crps") &&
      note("CRPS is the mean error of a whole distribution of remaining life. Less is better."),
  ];
}
