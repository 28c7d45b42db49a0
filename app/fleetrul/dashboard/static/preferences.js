// The planner's own figures for a fleet, remembered by the browser.

import { h } from "./dom.js";
import { SECONDS_IN, measureOf, measured } from "./format.js";

// A period of a fifth of a life holds enough failures to plan for, and leaves most units clear.
const PERIOD_SHARE_OF_LIFE = 0.2;
const USUAL_DAYS = [1, 7, 14, 30, 90, 180, 365];

export class Preferences {
  #stored;
  #values;
  defaults = { risk: 5, planned: 1, unplanned: 5 };

  constructor(fleet) {
    this.#stored = `fleetrul.fleet.${fleet}`;
    this.#values = { ...JSON.parse(localStorage.getItem(this.#stored)) };
  }

  get(name) {
    return this.#values[name] ?? this.defaults[name];
  }

  /** A labelled field for one figure. It calls `changed` for each value above 0 and below `limit`. */
  field(name, { label, suffix, limit = 1e12 }, changed) {
    const input = h("input", { type: "number", step: "any", min: 0, value: this.get(name) });
    input.addEventListener("input", () => {
      const valid = input.valueAsNumber > 0 && input.valueAsNumber < limit;
      input.setCustomValidity(valid ? "" : `Enter a number above 0 and below ${limit}.`);
      if (!valid) return;
      this.#values[name] = input.valueAsNumber;
      localStorage.setItem(this.#stored, JSON.stringify(this.#values));
      changed();
    });
    input.addEventListener("change", () => input.reportValidity());
    return h("label", { class: "field" }, h("span", {}, label), input, suffix);
  }
}

/** How far ahead the planner looks: in days if the fleet is `dated`, else in the model's measure. */
export class PlanningPeriod {
  #preferences;
  #name;
  /** How many of the model's time units make one of `unit`. */
  scale = 1;

  constructor(preferences, { time_unit: timeUnit, median_life: life }, dated) {
    this.#preferences = preferences;
    this.dated = dated && timeUnit in SECONDS_IN;
    this.#name = this.dated ? "days" : "period";
    this.unit = this.dated ? "days" : measureOf(timeUnit);
    if (this.dated) this.scale = SECONDS_IN.days / SECONDS_IN[timeUnit];
    const length = (PERIOD_SHARE_OF_LIFE * (life ?? 100)) / this.scale;
    preferences.defaults[this.#name] =
      this.dated && length >= 1
        ? d3.least(USUAL_DAYS, (days) => Math.abs(Math.log(days / length)))
        : Number(length.toPrecision(1));
  }

  /** The period in the model's measure, as the service takes it. */
  get within() {
    return this.#preferences.get(this.#name) * this.scale;
  }

  /** A span of time, given in the model's measure, as the planner counts it. */
  inWords(span) {
    const length = measured(span / this.scale);
    return `${length} ${length === "1" ? this.unit.replace(/s$/, "") : this.unit}`;
  }

  field(changed) {
    const options = { label: "Planning period", suffix: this.unit };
    return this.#preferences.field(this.#name, options, changed);
  }
}
