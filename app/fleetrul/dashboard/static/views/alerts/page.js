// The alert inbox: what the fleet's rules have raised, and who has seen to it.

import { action, field } from "../../actions.js";
import { send } from "../../api.js";
import { h } from "../../dom.js";
import { dateTime } from "../../format.js";
import { alertsAddress, fleetPath, unitAddress } from "../../addresses.js";
import { badge, card, grid, heading, menu, note, withSpaces, table, text } from "../../widgets.js";
import { paged } from "../paging.js";
import { rulesCard } from "./rules.js";

const SELECTIONS = {
  open: { name: "Open", query: { status: "open" }, empty: "No alert is open." },
  new: {
    name: "Not yet acknowledged",
    query: { status: "open", acknowledged: false },
    empty: "No alert is waiting to be acknowledged.",
  },
  closed: { name: "Closed", query: { status: "closed" }, empty: "No alert has closed yet." },
};

export function alertsView(context) {
  const { fleet, signal, ask, query } = context;
  let show = Object.hasOwn(SELECTIONS, query.show) ? query.show : "open";
  const { live, pager, restart } = paged(signal, "alert", async (page) => {
    const { query, empty } = SELECTIONS[show];
    return { ...(await ask("alerts", { ...query, ...page })), empty };
  });
  const choices = Object.entries(SELECTIONS).map(([value, { name }]) => [value, name]);
  const chooser = menu("Show", choices, show, (value) => {
    show = value;
    history.replaceState(null, "", alertsAddress(fleet, { show }));
    restart();
  });
  const columns = [
    text("Unit", ({ unit }) => h("a", { class: "unit", href: unitAddress(fleet, unit) }, unit)),
    text("Alert", ({ message }) => message),
    text("Rule", ({ rule }) => rule),
    text("Opened", ({ opened }) => dateTime(opened)),
    text("Status", alertStatus),
  ];
  return [
    heading(
      `Alerts of ${fleet}`,
      note("An alert stays open until its unit recovers, fails, or is repaired or retired."),
    ),
    grid(
      card(
        "whole",
        "Inbox",
        null,
        h("div", { class: "toolbar" }, chooser),
        live.show(({ items, empty }) =>
          items.length ? table("Alerts", columns, items) : note(empty),
        ),
        pager,
      ),
      rulesCard(context),
    ),
  ];
}

/** How an alert closed, what was noted on it, or the button that acknowledges it. */
export function alertStatus(alert) {
  const { status, reason, closed, acknowledged, note: remark } = alert;
  if (status === "open" && !acknowledged) return acknowledgement(alert);
  return [
    badge(
      status === "open"
        ? "Acknowledged"
        : `Closed: ${reason === "renewed" ? "repaired" : withSpaces(reason)}`,
    ),
    " ",
    h("span", { class: "note" }, dateTime(closed ?? acknowledged)),
    remark && h("span", { class: "remark" }, remark),
  ];
}

const acknowledgement = ({ id, fleet, message }) =>
  action("Acknowledge", { "data-key": `alert ${id}` }, () => ({
    title: "Acknowledge this alert",
    explanation: message,
    fields: field(
      "Note",
      h("input", { name: "note", autocomplete: "off" }),
      "Optional: what was done, or a work order.",
    ),
    confirm: "Acknowledge",
    submit: ({ note }) =>
      send("POST", `${fleetPath(fleet)}/alerts/${id}/acknowledge`, {
        body: { note: note.trim() || null },
      }),
  }));
