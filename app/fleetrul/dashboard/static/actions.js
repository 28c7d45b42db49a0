// Buttons that change something, and the dialog in which the user confirms it.

import { may } from "./api.js";
import { fill, h } from "./dom.js";
import { note, notice } from "./widgets.js";

/**
 * A button that opens a dialog. `describe` is called then, and gives {title, explanation, fields,
 * confirm, submit}. `submit` takes the fields' values by name; if it throws, the dialog stays
 * open and says why. Without a key of the `scope` needed, the dialog says so instead.
 */
export function action(label, { scope = "write", ...attributes }, describe) {
  const onclick = () => openDialog(may(scope) ? describe() : refusal(scope));
  const locked = !may(scope) && { "data-locked": true, "aria-description": needs(scope) };
  return h("button", { type: "button", onclick, ...locked, ...attributes }, label);
}

/** A labelled field of a dialog. */
export const field = (label, control, hint) =>
  h("div", { class: "step" }, h("label", { class: "step" }, label, control), hint && note(hint));

const needs = (scope) => `This needs a key with the ${scope} scope`;

const refusal = (scope) => ({
  title: needs(scope),
  explanation: "Choose Forget key to enter another. Whoever runs the service can make you one:",
  fields: h("pre", {}, `fleetrul keys create NAME --scope ${scope}`),
});

function openDialog({ title, explanation, fields, confirm, submit }) {
  const problem = h("div", { role: "alert" });
  const button = submit && h("button", { class: "primary" }, confirm);
  const onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      const outcome = error.transient ? "This may not have been saved." : "Nothing was changed.";
      fill(problem, notice(outcome, error.message, "error"));
    }
    button.disabled = false;
  };
  const close = () => dialog.close();
  const cancel = h("button", { type: "button", onclick: close }, submit ? "Cancel" : "Close");
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    h(
      "form",
      { class: "stack", onsubmit },
      h("h2", {}, title),
      explanation && h("p", {}, explanation),
      fields,
      problem,
      h("div", { class: "toolbar" }, button, cancel),
    ),
  );
  addEventListener("hashchange", close, { once: true });
  document.body.append(dialog);
  dialog.showModal();
}
