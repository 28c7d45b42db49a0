// A unit's failures, repairs and retirement: recording one, the record so far, and taking one back.

import { action, field } from "../../actions.js";
import { send } from "../../api.js";
import { h } from "../../dom.js";
import { EVENT_NAMES, capital, dateTime, measured } from "../../format.js";
import { unitPath } from "../../addresses.js";
import { card, modeName, table, text } from "../../widgets.js";

const LONGEST_NOTE = 2000;

const KINDS = {
  failed: {
    possible: ["running"],
    effect: "It leaves the list of running units until a repair is recorded.",
  },
  renewed: {
    possible: ["running", "failed", "retired"],
    effect:
      "It starts a new life, as good as new, and its earlier readings no longer count toward " +
      "its prediction. Do not record a job that left its wear as it was.",
  },
  retired: {
    possible: ["running", "failed"],
    effect: "It leaves the list and the forecast. Its history is kept.",
  },
};

const FAILURE_FIRST = " If it failed, record the failure first: later models learn from that.";

/** Whether the unit's times are timestamps. One that has no times yet goes by its fleet. */
function isDated(lives, period) {
  const time = lives.map(({ start, last_time: last }) => start ?? last).findLast((t) => t != null);
  return time == null ? period.dated : typeof time === "string";
}

/** So that a request sent twice counts once. `crypto.randomUUID` is missing over plain HTTP. */
const requestKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export function eventButtons(detail, context) {
  const { status, life } = detail;
  return Object.entries(KINDS)
    .filter(([, { possible }]) => possible.includes(status))
    .map(([type]) =>
      action(`Record ${EVENT_NAMES[type]}`, { "data-key": `${type} ${life}` }, () =>
        recording(type, detail, context),
      ),
    );
}

function recording(type, { life, lives, status }, { fleet, unit, measure, modes, period }) {
  const [dated, once] = [isDated(lives, period), requestKey()];
  const opened = new Date();
  const now = d3.timeFormat("%Y-%m-%dT%H:%M")(opened);
  const when = dated
    ? field(
        "When",
        h("input", { name: "time", type: "datetime-local", required: true, value: now }),
        "In your own time zone.",
      )
    : field(
        `Age (${measure})`,
        h("input", { name: "time", type: "number", step: "any", min: 0 }),
        "Leave it empty for the age at the last reading.",
      );
  const mode = [
    field(
      "Failure mode",
      h("input", { name: "mode", list: "modes", autocomplete: "off" }),
      "Optional.",
    ),
    h(
      "datalist",
      { id: "modes" },
      modes.map((value) => h("option", { value })),
    ),
  ];
  const note = h("input", { name: "note", maxlength: LONGEST_NOTE, autocomplete: "off" });
  // The field counts whole minutes. Left as it is, it keeps the seconds too.
  const timeOf = (given) =>
    dated ? (given === now ? opened : new Date(given)) : given ? Number(given) : null;
  return {
    title: `Record the ${EVENT_NAMES[type]} of ${unit}`,
    explanation: [KINDS[type].effect, type !== "failed" && status === "running" && FAILURE_FIRST],
    fields: [
      when,
      type === "failed" && mode,
      field("Note", note, "Optional: a work order, or what was found."),
    ],
    confirm: "Record",
    submit(given) {
      const body = {
        type,
        life,
        time: timeOf(given.time),
        mode: given.mode?.trim() || null,
        note: given.note.trim() || null,
      };
      return send("POST", `${unitPath(fleet, unit)}/events`, { body, once });
    },
  };
}

export function eventLog({ lives }, context) {
  const { measure, modes } = context;
  const events = lives.flatMap((life) => life.events).reverse();
  const when = ({ time }) =>
    time == null ? "–" : typeof time === "string" ? dateTime(time) : `${measured(time)} ${measure}`;
  const columns = [
    text("Event", ({ type }) => capital(EVENT_NAMES[type])),
    text("When", when),
    text("Life", ({ life }) => life),
    text("Mode", ({ mode }) => mode && modeName(mode, modes)),
    text("Note", ({ note }) => note && h("span", { class: "remark" }, note)),
    {
      ...text("Correct", (event) => event === events[0] && takingBack(event, when(event), context)),
      figure: true,
    },
  ];
  const title = "Failures and repairs";
  return events.length > 0 && card("", title, null, table(title, columns, events));
}

const takingBack = ({ type, life }, when, { fleet, unit }) =>
  action("Take back", {}, () => {
    const once = requestKey();
    return {
      title: `Take back the ${EVENT_NAMES[type]} of ${unit}?`,
      explanation: `The ${EVENT_NAMES[type]} at ${when} will be as if never recorded. No reading is lost.`,
      confirm: "Take back",
      submit: () =>
        send("DELETE", `${unitPath(fleet, unit)}/events`, { query: { type, life }, once }),
    };
  });
