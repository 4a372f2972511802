/* Steps through a list one page at a time, so that its length costs nothing. */
import { noteInAddress } from "../ui/address.js";
import { h } from "../ui/dom.js";
import { button } from "../ui/widgets.js";

/**
 * @param {URLSearchParams} query
 * @param {string} name under which the address holds the page
 * @param {() => void} turned
 */
export function pager(query, name, turned) {
  /** The `after` of each page but the first. */
  let trail = (query.get(name) ?? "").split("_").filter(Boolean);
  let next = "";
  const newer = button("Newer", () => turn(trail.slice(0, -1)));
  const older = button("Older", () => next && turn([...trail, next]));
  const element = h(
    "nav",
    { class: "actions pager", "aria-label": "Pages", hidden: true },
    newer,
    older,
  );

  /** @param {string[]} chosen */
  function turn(chosen) {
    trail = chosen;
    next = "";
    noteInAddress({ [name]: trail.join("_") });
    turned();
  }

  return {
    element,
    after: () => trail.at(-1),
    rewind: () => turn([]),
    /** @param {List<unknown>} list */
    update(list) {
      next = list.next ?? "";
      newer.disabled = !trail.length;
      older.disabled = !next;
      element.hidden = !trail.length && !next;
    },
  };
}
