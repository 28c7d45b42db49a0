// How urgent a unit is, in one word.

import { chance } from "../format.js";
import { badge } from "../widgets.js";

/** A unit is due when it is likelier than not to fail within the planning period. */
export const DUE = 0.5;
/** It is at risk when the period reaches into its 90% interval. */
const AT_RISK = 0.05;

const isSilent = ({ warnings }) => warnings.some(({ code }) => code === "silent");

/** A low risk that rests on old readings would be false comfort, so it is not given. */
export const riskInWords = (unit, risk) =>
  isSilent(unit) && risk < AT_RISK ? "unknown" : chance(risk);

/** `risk` is the chance of failing within the period. Old readings cannot clear a silent unit. */
export function urgency(unit, risk) {
  if (unit.status === "failed") return badge("Failed", "danger");
  if (unit.status === "retired") return badge("Retired");
  if (risk >= DUE) return badge("Due", "danger");
  if (risk >= AT_RISK) return badge("At risk", "caution");
  if (isSilent(unit)) return badge("Silent", "caution");
  return risk == null ? badge("Pending") : badge("Clear", "good");
}
