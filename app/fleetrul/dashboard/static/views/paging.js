// A list that the service gives a page at a time.

import { fill, h } from "../dom.js";
import { LiveQuery } from "../live-query.js";
import { measured, plural } from "../format.js";

const PAGE_SIZE = 20;

/**
 * The `live` query of the present page, the `pager` that turns it, and `restart`, which returns to
 * the first page. `load` takes the query for a page. `noun` names what is listed.
 */
export function paged(signal, noun, load) {
  let cursors = [];
  const live = new LiveQuery(signal, async () => {
    const skipped = cursors.length * PAGE_SIZE;
    return { ...(await load({ limit: PAGE_SIZE, cursor: cursors.at(-1) })), skipped };
  });
  const turnTo = (pages) => {
    cursors = pages;
    live.refresh();
  };
  const button = (label, onclick) => h("button", { type: "button", onclick }, label);
  const previous = button("Previous", () => turnTo(cursors.slice(0, -1)));
  const following = button("Next", () => {
    if (cursors.at(-1) !== live.latest.next) turnTo([...cursors, live.latest.next]);
  });
  const position = h("span", { class: "note" });
  const pager = h("div", { class: "toolbar pager", hidden: true }, position, previous, following);
  live.listen(({ items, next, skipped, total, trailing, stale_units: stale }) => {
    pager.hidden = !items.length && !skipped;
    previous.disabled = skipped === 0;
    following.disabled = next == null;
    fill(
      position,
      items.length > 0 &&
        `${measured(skipped + 1)} to ${measured(skipped + items.length)} of ${plural(total, noun)}.`,
      trailing &&
        ` Catching up: ${plural(stale, "unit")} still to refresh, so the order may change.`,
    );
  });
  return { live, pager, restart: () => turnTo([]) };
}
