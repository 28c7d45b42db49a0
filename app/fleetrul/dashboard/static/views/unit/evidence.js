// The tables behind a unit's prediction: its sensors, and units like it.

import { number, percent } from "../../format.js";
import { bar, figure, modeName, note, table, text } from "../../widgets.js";

const SENSORS_SHOWN = 7;

/** Columns for `sensors`, strongest first, with the signed `value` of each as a bar and a figure. */
export function sensorColumns(sensors, name, value) {
  const largest = Math.abs(value(sensors[0])) || 1;
  const places = Math.min(Math.max(2 - Math.floor(Math.log10(largest)), 0), 12);
  const style = {
    signDisplay: "exceptZero",
    minimumFractionDigits: places,
    maximumFractionDigits: places,
  };
  return [
    text("Input", ({ sensor }) => sensor),
    text("Size", (row) => bar(Math.abs(value(row)) / largest)),
    figure(name, (row) => value(row).toLocaleString("en", style)),
  ];
}

export function drivingSensors({ sensors }) {
  if (!sensors.length) return note("This model predicts from age alone, or names no inputs.");
  if (!sensors[0].contribution) return note("Nothing has moved the index yet.");
  const columns = sensorColumns(sensors, "Change", ({ contribution }) => contribution);
  const others = sensors.length - SENSORS_SHOWN;
  return [
    table("Sensors that drive the index", columns, sensors.slice(0, SENSORS_SHOWN)),
    others > 0 && note(`And ${others} with less effect.`),
  ];
}

export function similarUnits({ similar_units: units }, { measure, modes }) {
  if (!units.length) return note("There is nothing to compare yet.");
  const columns = [
    text("Unit", ({ unit }) => unit),
    modes.length > 1 && text("Mode", ({ mode }) => mode && modeName(mode, modes)),
    figure(`Life (${measure})`, ({ life, failed }) => `${failed ? "" : "over "}${number(life)}`),
    figure("Weight", ({ weight }) => percent(weight)),
  ];
  return table("Similar past units", columns, units);
}
