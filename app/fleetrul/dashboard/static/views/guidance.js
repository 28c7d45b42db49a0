// What to do next, when there is nothing to show yet.

import { h } from "../dom.js";
import { fleetPath } from "../addresses.js";
import { note } from "../widgets.js";
import { activation } from "./model/page.js";

const service = () => new URL(".", location.href).href.replace(/\/$/, "");
const step = (text, command) =>
  h("div", { class: "step" }, h("p", {}, text), h("pre", {}, command));
const page = (title, ...content) =>
  h("section", { class: "card alone" }, h("h1", {}, title), content);

export const noFleets = () =>
  page(
    "No fleets yet",
    step(
      "Train a model on the histories of units that failed, using the same database as this service.",
      "fleetrul train history.csv --fleet pumps",
    ),
    step(
      "Then send the readings of the units that are running.",
      `fleetrul send running.csv --fleet pumps --url ${service()}`,
    ),
    step(
      "No data at hand? This shows a simulated fleet, on a port of its own.",
      "fleetrul demo --port 0",
    ),
    note("This page updates by itself."),
  );

export const noActiveModel = ({ name, versions }) =>
  page(
    `${name} has no active model`,
    h("p", {}, `The newest stored version is ${versions}.`),
    h("p", {}, activation({ fleet: name, version: versions }, "primary")),
    step("Or, from the command line:", `fleetrul models activate ${versions} --fleet ${name}`),
  );

export const noUnits = (fleet) => [
  h("h3", {}, "The model is ready. No unit has sent a reading yet."),
  step("Send a file of readings:", `fleetrul send running.csv --fleet ${fleet} --url ${service()}`),
  step("Or have your data feed post them:", `POST ${service()}/v1/${fleetPath(fleet)}/readings`),
];

export const problem = (message) =>
  page(
    "This page cannot be shown",
    h("p", {}, message),
    h("p", {}, h("a", { href: "#/" }, "Back to the start")),
  );
