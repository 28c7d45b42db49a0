// The rules that raise a fleet's alerts.

import { action, field } from "../../actions.js";
import { RequestError, send } from "../../api.js";
import { h } from "../../dom.js";
import { LiveQuery } from "../../live-query.js";
import { measured } from "../../format.js";
import { fleetPath } from "../../addresses.js";
import { card, menu, note, table, text } from "../../widgets.js";
import { DUE } from "../urgency.js";

export function rulesCard({ fleet, signal, ask, period, model }) {
  const live = new LiveQuery(signal, () => ask("alert-rules"));
  const path = (name) => `${fleetPath(fleet)}/alert-rules/${encodeURIComponent(name)}`;
  const removal = ({ name }) =>
    action("Delete", { scope: "admin", "aria-label": `Delete ${name}` }, () => ({
      title: `Delete the rule ${name}?`,
      explanation: "Its open alerts will close.",
      confirm: "Delete",
      submit: () => send("DELETE", path(name)),
    }));
  const addition = action("Add a rule", { scope: "admin" }, () => ({
    title: "Add an alert rule",
    fields: ruleFields(period, model.card),
    confirm: "Add",
    submit(values) {
      const name = values.name.trim();
      if (live.latest?.items.some((rule) => rule.name === name)) {
        throw new RequestError("A rule has this name already.", 409);
      }
      return send("PUT", path(name), { body: ruleFrom(values, period) });
    },
  }));
  const columns = [
    text("Rule", ({ name }) => name),
    text("Alerts when a unit", (rule) => condition(rule, period)),
    { ...text("Change", removal), figure: true },
  ];
  return card(
    "whole",
    "Rules",
    null,
    live.show(({ items }) =>
      items.length
        ? table("Rules", columns, items)
        : note("There are no rules, so nothing raises an alert."),
    ),
    h("div", { class: "toolbar" }, addition),
  );
}

function condition({ within, probability, silent_for: silence, onset }, period) {
  if (onset) return "has begun to wear";
  if (within != null) {
    return `has a chance of ${measured(100 * probability)}% or more of failing within ${period.inWords(within)}`;
  }
  return silence == null
    ? "is silent for much longer than usual"
    : `is silent for ${period.inWords(silence)}`;
}

function ruleFields(period, { method, details }) {
  const amount = (name, attributes) =>
    h("input", { name, type: "number", step: "any", min: 0, ...attributes });
  const groups = {
    risk: [
      field(
        "Chance of failure (%)",
        amount("chance", { value: 100 * DUE, max: 100, required: true }),
      ),
      field(
        `Within (${period.unit})`,
        amount("within", { value: period.within / period.scale, required: true }),
      ),
    ],
    silence: field(
      `Silent for (${period.unit})`,
      amount("silence"),
      "Leave it empty to go by each unit's usual gap between readings.",
    ),
  };
  const sets = Object.entries(groups).map(([name, fields]) =>
    h("fieldset", { name, class: "stack" }, fields),
  );
  const choose = (kind) => sets.forEach((set) => (set.hidden = set.disabled = set.name !== kind));
  choose("risk");
  const kinds = [
    ["risk", "Is likely to fail"],
    period.dated && ["silence", "Stops reporting"],
    (method === "onset" || details.members?.onset) && ["onset", "Begins to wear"],
  ].filter(Boolean);
  return [
    field(
      "Name",
      h("input", { name: "name", required: true, pattern: ".*[^\\s.].*", autocomplete: "off" }),
    ),
    kinds.length > 1 &&
      field("Alert when a unit", menu(null, kinds, "risk", choose, { name: "kind" })),
    sets,
  ];
}

function ruleFrom({ kind = "risk", chance, within, silence }, { scale }) {
  if (kind === "onset") return { onset: true };
  if (kind === "risk") return { within: within * scale, probability: chance / 100 };
  return silence ? { silent_for: silence * scale } : { silent: true };
}
