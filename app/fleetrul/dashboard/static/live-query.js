// Keeps parts of the page up to date. Each loads by itself, so none waits for a slower one.

import { service } from "./api.js";
import { fill, h } from "./dom.js";
import { note } from "./widgets.js";

const INTERVAL = 2000; // Milliseconds: short enough that a posted reading seems to show at once.
// An answer that took long is asked for less often, so that watching never loads the service.
const REST_PER_WAIT = 5;

let paused = false;
let pressed = false;
addEventListener("pointerdown", () => (pressed = true));
for (const name of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
  addEventListener(name, () => (pressed = false));
}

/** For `show`: an element that stays empty until there is an answer, even after an error. */
export const QUIETLY = { waiting: null, quiet: true };

export const togglePause = () => (paused = !paused);

export class LiveQuery {
  #load;
  #signal;
  #polls;
  #listeners = [];
  #timer;
  #turn = 0;
  #shown;
  /** The last answer. */
  latest;

  /**
   * Calls `load` until `signal` aborts: regularly, or whenever the answer of the query `after`
   * changes in the part that `watched` picks from it.
   */
  constructor(signal, load, after = null, watched = (answer) => answer) {
    this.#signal = signal;
    this.#load = load;
    this.#polls = !after;
    let seen;
    after?.listen((answer) => {
      if (seen !== (seen = JSON.stringify(watched(answer)))) this.refresh();
    });
    if (after) return;
    service.addEventListener("changed", () => this.refresh(), { signal });
    this.refresh();
  }

  /** Calls `changed` with each new answer, and `failed` with each new error. */
  listen(changed, failed = () => {}) {
    this.#listeners.push({ changed, failed });
  }

  /** An element that holds what `render` makes of the latest answer. */
  show(render, { waiting = "Loading…", quiet = false, ...attributes } = {}) {
    const element = h("div", { class: "stack", ...attributes }, waiting && note(waiting));
    let filled = false;
    this.listen(
      (answer) => {
        const fresh = fill(element.cloneNode(), render(answer));
        // An answer that differs only by its clock must not disturb a selection or a screen reader.
        if (!fresh.isEqualNode(element))
          preservingState(element, () => fill(element, [...fresh.childNodes]));
        filled = true;
      },
      (error) => {
        if (!(filled && error.transient)) fill(element, !quiet && note(error.message));
      },
    );
    return element;
  }

  async refresh() {
    clearTimeout(this.#timer);
    const turn = ++this.#turn;
    const started = performance.now();
    const { answer, error } = await this.#load().then(
      (answer) => ({ answer }),
      (error) => ({ error }),
    );
    const rest = Math.max(INTERVAL, REST_PER_WAIT * (performance.now() - started));
    // Replacing a link between the press and the release would swallow the click.
    while (pressed) await new Promise((resolve) => setTimeout(resolve, 100));
    if (this.#signal.aborted || turn !== this.#turn) return;
    if (this.#polls || error?.transient) this.#refreshAfter(error ? INTERVAL : rest);

    const outcome = error ? `${error}` : JSON.stringify(answer);
    if (outcome === this.#shown) return;
    this.#shown = outcome;
    this.latest = answer ?? this.latest;
    for (const { changed, failed } of this.#listeners) {
      if (error) failed(error);
      else changed(answer);
    }
  }

  #refreshAfter(delay) {
    this.#timer = setTimeout(() => {
      if (this.#signal.aborted) return;
      if (paused || document.hidden) this.#refreshAfter(INTERVAL / 4);
      else this.refresh();
    }, delay);
  }
}

/** Runs `replace`, then restores the focus, open tooltip, open details and sideways scroll. */
function preservingState(element, replace) {
  const all = (selector) => [...element.querySelectorAll(selector)];
  const identity = (node) =>
    node.matches(".canvas")
      ? `chart ${all(".canvas").indexOf(node)}`
      : (node.dataset.key ?? node.href ?? node.ariaLabel ?? node.textContent);
  const active = element.contains(document.activeElement) && document.activeElement;
  const focused = active && identity(active);
  const pointed = all(".canvas").map((node) => node.dataset.point);
  const opened = all("details[open] > summary").map(identity);
  const scrolled = all(".scroll").map((node) => node.scrollLeft);
  replace();
  all(".scroll").forEach((node, n) => (node.scrollLeft = scrolled[n] ?? 0));
  all("summary").forEach((node) => (node.parentNode.open = opened.includes(identity(node))));
  const same = all("a, button, select, summary, [tabindex]").find(
    (node) => identity(node) === focused,
  );
  same?.focus({ preventScroll: true });
  all(".canvas").forEach((node, n) => pointed[n] && (node.dataset.point = pointed[n]));
}
