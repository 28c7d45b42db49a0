// How urgent a unit is, in one word.

import { badge } from "../widgets.js";

/** A unit is due when it is likelier than not to fail within the planning period. */
export const DUE = 0.5;
/** It is at risk when the period reaches into its 90% interval. */
export const AT_RISK = 0.05;

/** `risk` is the chance of failing within the period. Old readings cannot clear a silent unit. */
export function urgency({ status, warnings }, risk) {
  if (status === "failed") return badge("Failed", "danger");
  if (status === "retired") return badge("Retired");
  if (risk >= DUE) return badge("Due", "danger");
  if (risk >= AT_RISK) return badge("At risk", "caution");
  if (warnings.some(({ code }) => code === "silent")) return badge("Silent", "caution");
  return risk == null ? badge("Pending") : badge("Clear", "good");
}
