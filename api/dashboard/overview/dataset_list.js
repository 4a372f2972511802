/* The datasets, newest first. */
import { apiUrl } from "../client/http.js";
import { poll } from "../client/poll.js";
import { smallPicture } from "../job/thumbnail.js";
import { applyRecipe } from "../series/recipes.js";
import { uploadButton } from "../shell/uploads.js";
import { noteInAddress, pageUrl } from "../ui/address.js";
import { h, keyedList, refill } from "../ui/dom.js";
import { formatBytes, formatShape, formatTime } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { button, card, searchBox } from "../ui/widgets.js";
import { pager } from "./pager.js";

const PAGE_LENGTH = 8;
const INTERVAL = 3000;

/** @param {Dataset} dataset */
function describeDataset({ shape, bytes, received, created_at: created }) {
  const size = received ? `in progress, ${received.views} views so far` : formatBytes(bytes);
  return `${shape.views} × ${shape.rows} × ${shape.columns} · ${size} · ${formatTime(created)}`;
}

/**
 * @param {Dataset} first
 * @param {AbortSignal} signal
 * @param {HTMLElement} tick
 */
function datasetEntry({ id, name }, signal, tick) {
  const picture = smallPicture(signal);
  picture.element.classList.add("stretched");
  const about = h("span", { class: "muted" });
  const names = h("span", { class: "names" }, h("b", {}, name), about);
  let state = "open";
  return {
    element: h(
      "li",
      {},
      tick,
      h("a", { class: "entry", href: pageUrl(["datasets", id]) }, picture.element, names),
    ),
    /** @param {Dataset} dataset */
    update(dataset) {
      if (dataset.state !== state) picture.show(["datasets", id, "sinogram.png"]);
      state = dataset.state;
      about.title = formatShape(dataset.shape);
      refill(about, describeDataset(dataset));
    },
  };
}

/**
 * Ticks for the datasets that a recipe is applied to. They may stand on different pages.
 * @param {AbortSignal} signal
 */
function selection(signal) {
  /** @type {Map<string, {name: string, box: HTMLInputElement}>} */
  const ticked = new Map();
  const element = button("Apply a recipe", apply, { class: "primary writes", hidden: true });

  async function apply() {
    const datasets = [...ticked].map(([id, { name }]) => ({ id, name }));
    for (const id of await applyRecipe(datasets, signal)) ticked.get(id)?.box.click();
  }

  /** @param {Dataset} dataset */
  function tick({ id, name }) {
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Choose ${name}`,
      checked: ticked.has(id),
    });
    if (box.checked) ticked.set(id, { name, box });
    box.addEventListener("click", () => {
      if (box.checked) ticked.set(id, { name, box });
      else ticked.delete(id);
      element.hidden = !ticked.size;
    });
    return h("label", { class: "tick writes" }, box);
  }

  return { element, tick };
}

/**
 * @param {URLSearchParams} query may hold the filter and the page
 * @param {AbortSignal} signal
 * @param {(any: boolean) => void} learnt whether there are datasets
 * @param {HTMLElement} tool
 */
export function datasetList(query, signal, learnt, tool) {
  let name = query.get("scan") ?? "";
  const chosen = selection(signal);
  const list = h("ul", { class: "entries" });
  const nothing = h("p", { class: "nothing", hidden: true }, "No dataset matches.");
  const show = keyedList(list, (/** @type {Dataset} */ dataset) =>
    datasetEntry(dataset, signal, chosen.tick(dataset)),
  );
  const pages = pager(query, "scans-after", () => refresh());
  const refresh = poll({
    url: () => apiUrl(["datasets"], { name, limit: PAGE_LENGTH, after: pages.after() }),
    every: INTERVAL,
    signal,
    failed: toastError,
    changed(/** @type {List<Dataset>} */ page) {
      show(page.items);
      pages.update(page);
      nothing.hidden = page.items.length > 0 || !name;
      learnt(page.items.length > 0 || Boolean(name || pages.after()));
    },
  });
  const search = searchBox("Find a dataset", name, (part) => {
    name = part;
    noteInAddress({ scan: name });
    pages.rewind();
  });
  const hint = h(
    "p",
    { class: "drop-hint writes" },
    "Drop a scan or its folder anywhere on the page",
  );
  const tools = h("div", { class: "toolbar" }, search, chosen.element);
  return card(
    "Datasets",
    [uploadButton("Upload a folder", true), tool],
    tools,
    list,
    nothing,
    pages.element,
    hint,
  );
}
