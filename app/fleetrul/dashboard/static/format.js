// Numbers as people read them.

const UNNAMED_MEASURE = "time units";

export const EVENT_NAMES = { failed: "failure", renewed: "repair", retired: "retirement" };
export const SECONDS_IN = { seconds: 1, minutes: 60, hours: 3600, days: 86_400, weeks: 604_800 };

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

export const date = (text) => new Date(text).toLocaleDateString("en-GB", { dateStyle: "medium" });

/** The format for predicted `dates`: with the time of day only if they are all close together. */
export const dateFormat = ({ lower, upper }) =>
  upper && new Date(upper) - new Date(lower) < 2 * SECONDS_IN.days * 1000 ? dateTime : date;

/** The predicted remaining life. A median beyond what training saw is given as a lower bound. */
export const lifeLeft = ({ rul, more_than: least, time }) =>
  least == null ? ahead(rul?.median, time) : `more than ${number(least)}`;

/** The predicted date of failure, likewise. */
export const failureDate = (dates) =>
  dates.more_than ? `after ${date(dates.more_than)}` : dateFormat(dates)(dates.median);

/** When a unit's wear began, if the model says so. */
export const wearBegan = ({ onset, dates }) =>
  onset == null
    ? null
    : `Wear began ${dates?.onset ? `about ${date(dates.onset)}` : `at about age ${number(onset)}`}`;

/** The 90% interval of the remaining life, which has no upper end if the median has no value. */
export const lifeRange = ({ rul, more_than: least, time }) =>
  least == null
    ? `${ahead(rul.lower, time)} to ${ahead(rul.upper, time)}`
    : `${ahead(Math.min(rul.lower, least), time)} or more`;

/** The 90% interval of the date of failure, likewise. */
export function dateRange(dates) {
  if (dates.more_than) return `${date(d3.min([dates.lower, dates.more_than]))} or later`;
  const [from, to] = [dates.lower, dates.upper].map(dateFormat(dates));
  return `${from.slice(-4) === to.slice(-4) ? from.slice(0, -5) : from} to ${to}`;
}

/** The name of a model's measure of time, which the training files need not have given. */
export const measureOf = (timeUnit, onlyWhileRunning = false) =>
  timeUnit ? `${onlyWhileRunning ? "running " : ""}${timeUnit}` : UNNAMED_MEASURE;

export const timesIn = (measure) => (measure === UNNAMED_MEASURE ? "" : `Times are in ${measure}.`);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
