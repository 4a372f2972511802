/* The corner that shows uploads. Beyond two, only those that are moving or need help stay open. */
import { fill, h } from "../ui/dom.js";
import { formatCount } from "../ui/format.js";
import { button } from "../ui/widgets.js";

const MOST_UNFOLDED = 2;

/** @typedef {"waiting" | "sending" | "ready" | "failed" | "left"} Stage */

/** @type {Set<TrayEntry>} */
const entries = new Set();
const counts = h("b");
const unfold = button("Show all", () => {
  unfold.setAttribute("aria-pressed", String(uploadTray.classList.toggle("unfolded")));
});
const clear = button("Dismiss all", () =>
  inStage("ready", "failed").forEach((each) => each.remove()),
);
const cancel = button("Cancel all", () =>
  inStage("waiting", "sending").forEach((each) => each.scope.abort()),
);
const summary = h(
  "section",
  { class: "card upload", hidden: true },
  counts,
  h("div", { class: "actions" }, unfold, clear, cancel),
);
export const uploadTray = h("div", { class: "uploads" }, summary);

/** @param {Stage[]} stages */
function inStage(...stages) {
  return [...entries].filter((entry) => stages.includes(entry.stage));
}

function summarize() {
  summary.hidden = entries.size <= MOST_UNFOLDED;
  uploadTray.classList.toggle("many", !summary.hidden);
  const failed = inStage("failed").length;
  counts.textContent = `${inStage("ready").length} of ${formatCount(entries.size, "upload")} ready${failed ? `, ${failed} failed` : ""}`;
  clear.hidden = !inStage("ready", "failed").length;
  cancel.hidden = !isUploading();
}

export function isUploading() {
  return inStage("waiting", "sending").length > 0;
}

/**
 * Once its file has come again, a cut-off upload needs no entry of its own.
 * @param {string} name
 */
export function forgetLeft(name) {
  for (const entry of inStage("left")) if (entry.name === name) entry.remove();
}

export class TrayEntry {
  /** Aborting it cancels the upload. */
  scope = new AbortController();
  /** @type {Stage} */
  stage = "waiting";
  #element = h("section");

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.scope.signal.addEventListener("abort", () => this.remove());
    entries.add(this);
    uploadTray.append(this.#element);
  }

  /**
   * @param {Stage} stage
   * @param {import("../ui/dom.js").Child[]} children
   */
  show(stage, ...children) {
    this.stage = stage;
    this.#element.className = `card upload ${stage}`;
    fill(this.#element, ...children);
    summarize();
  }

  remove() {
    entries.delete(this);
    this.#element.remove();
    summarize();
  }
}
