/* The datasets, newest first. */
import { apiUrl } from "../client/http.js";
import { poll } from "../client/poll.js";
import { smallPicture } from "../job/thumbnail.js";
import { pageUrl } from "../ui/address.js";
import { h, keyedList } from "../ui/dom.js";
import { formatBytes, formatShape, formatTime } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { card } from "../ui/widgets.js";
import { pager } from "./pager.js";

const PAGE_LENGTH = 8;
const INTERVAL = 3000;

/**
 * @param {Dataset} dataset
 * @param {AbortSignal} signal
 */
function datasetEntry({ id, name, shape, bytes, created_at: created }, signal) {
  const picture = smallPicture(signal);
  picture.element.classList.add("stretched");
  picture.show(["datasets", id, "sinogram.png"]);
  const about = `${shape.views} × ${shape.rows} × ${shape.columns} · ${formatBytes(bytes)} · ${formatTime(created)}`;
  const names = h(
    "span",
    { class: "names" },
    h("b", {}, name),
    h("span", { class: "muted", title: formatShape(shape) }, about),
  );
  return {
    element: h(
      "li",
      {},
      h("a", { class: "entry", href: pageUrl(["datasets", id]) }, picture.element, names),
    ),
    update() {},
  };
}

/**
 * @param {AbortSignal} signal
 * @param {(any: boolean) => void} learnt whether there are datasets
 * @param {HTMLElement} tool
 */
export function datasetList(signal, learnt, tool) {
  const list = h("ul", { class: "entries" });
  const show = keyedList(list, (/** @type {Dataset} */ dataset) => datasetEntry(dataset, signal));
  const pages = pager(() => refresh());
  const refresh = poll({
    url: () => apiUrl(["datasets"], { limit: PAGE_LENGTH, after: pages.after() }),
    every: INTERVAL,
    signal,
    failed: toastError,
    changed(/** @type {List<Dataset>} */ page) {
      show(page.items);
      pages.update(page);
      learnt(page.items.length > 0 || Boolean(pages.after()));
    },
  });
  const hint = h("p", { class: "drop-hint writes" }, "Drop a scan anywhere on the page");
  return card("Datasets", [tool], list, pages.element, hint);
}
