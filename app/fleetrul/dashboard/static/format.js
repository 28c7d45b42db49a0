// Numbers as people read them.

const UNNAMED_MEASURE = "time units";

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const exact = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });
const three = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

/** An estimate, in any measure of time, without more digits than it deserves. */
export function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  return (size >= 10 ? whole : size >= 1 ? tenths : digits).format(value);
}

/** Whether a time is 0 but for rounding, for a unit of this age. */
export const isNone = (time, age) => time <= 1e-5 * age;

/** A time ahead of a unit of this age. */
export const ahead = (time, age) => number(time != null && isNone(time, age) ? 0 : time);

/** A figure that was measured or counted. */
export const measured = (value) => (value == null ? "–" : exact.format(value));

/** A fitted figure of any size. */
export function significant(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return (size >= 100 ? whole : three).format(value);
}

export const tick = (value) => (Math.abs(value) >= 1e4 ? brief : exact).format(value);

/** A probability. A model is never certain, so this never rounds to 0% or 100%. */
export function chance(probability) {
  if (probability > 0.99) return ">99%";
  return probability < 0.01 ? "<1%" : percent(probability);
}

export const percent = (share, places = 0) => `${(100 * share).toFixed(places)}%`;

export const plural = (count, noun) => `${measured(count)} ${noun}${count === 1 ? "" : "s"}`;

export const dateTime = (text) =>
  new Date(text).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** The name of a model's measure of time, which the training files need not have given. */
export const measureOf = (timeUnit) => timeUnit ?? UNNAMED_MEASURE;

export const timesIn = (measure) => (measure === UNNAMED_MEASURE ? "" : `Times are in ${measure}.`);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
