// A chart's tooltip. It follows a mouse, stays where a finger lifts, and moves by the arrow keys.

import { fill, h } from "../dom.js";

const PAGES = 10; // Page Up and Page Down cross a chart in this many presses.
const CLEARANCE = 12; // Pixels between the point and the tooltip.

/**
 * Gives `canvas` a tooltip for `points`, and returns the function to call with each new plot.
 * `x` and `y` are fields or functions of a point, and `lines` gives its text. The point chosen is
 * the nearest from side to side or, if `scattered`, in any direction. Its number is kept in
 * `canvas.dataset.point`, from where a chart that replaces this one can take it over.
 */
export function addTooltip(canvas, { points, x, y, lines, scattered = false }) {
  const marker = h("span", { class: "marker", hidden: true });
  const text = h("div", { class: "tooltip", role: "status" });
  canvas.append(marker, text);
  canvas.tabIndex = 0;
  let placed = [];

  function show(number) {
    const chosen = placed[Math.min(number, placed.length - 1)];
    marker.hidden = !chosen;
    if (!chosen) {
      delete canvas.dataset.point;
      return fill(text);
    }
    canvas.dataset.point = placed.indexOf(chosen);
    const rows = lines(chosen.point).filter(Boolean);
    fill(
      text,
      rows.map((row) => h("div", {}, row)),
    );
    const [across, down] = [canvas.clientWidth - text.offsetWidth, text.offsetHeight + CLEARANCE];
    place(marker, chosen.left, chosen.top);
    place(
      text,
      Math.max(Math.min(chosen.left - text.offsetWidth / 2, across), 0),
      chosen.top < down ? chosen.top + CLEARANCE : chosen.top - down,
    );
  }

  function follow({ clientX, clientY }) {
    const { left, top } = canvas.getBoundingClientRect();
    const distance = (p) =>
      Math.hypot(left + p.left - clientX, scattered * (top + p.top - clientY));
    show(d3.minIndex(placed, distance));
  }

  canvas.addEventListener("pointerdown", follow);
  canvas.addEventListener("pointermove", follow);
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && show(-1));
  canvas.addEventListener("pointercancel", () => show(-1));
  canvas.addEventListener("blur", () => canvas.isConnected && show(-1));
  canvas.addEventListener("focus", () => show(canvas.dataset.point ?? 0));
  canvas.addEventListener("keydown", (event) => {
    const at = Number(canvas.dataset.point ?? 0);
    const page = Math.ceil(placed.length / PAGES);
    const moves = {
      ArrowRight: at + 1,
      ArrowLeft: Math.max(at - 1, 0),
      PageDown: at + page,
      PageUp: Math.max(at - page, 0),
      Home: 0,
      End: Infinity,
      Escape: -1,
    };
    if (!(event.key in moves)) return;
    event.preventDefault();
    show(moves[event.key]);
  });

  return (plot) => {
    const pixels = (name, field) => Plot.valueof(points, field).map(plot.scale(name).apply);
    const [lefts, tops] = [pixels("x", x), pixels("y", y)];
    const [highest, lowest] = d3.extent(plot.scale("y").range);
    placed = points
      .map((point, n) => ({
        point,
        left: lefts[n],
        top: Math.max(highest, Math.min(tops[n] ?? lowest, lowest)),
      }))
      .sort((a, b) => a.left - b.left);
    show(canvas.dataset.point ?? -1);
  };
}

function place(element, left, top) {
  Object.assign(element.style, { left: `${left}px`, top: `${top}px` });
}
