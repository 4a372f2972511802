/* Files on their way to the daemon. They go one at a time, and go on from page to page. */
import { isAbort } from "../client/async.js";
import { Problem } from "../client/http.js";
import { uploadScan } from "../client/upload.js";
import { pageUrl } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { formatBytes, formatDuration } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, fileButton, notice } from "../ui/widgets.js";
import { askForOverrides } from "./overrides.js";

export const uploadTray = h("div", { class: "uploads" });

let turn = Promise.resolve();
let unfinished = 0;

/**
 * @param {number} sent
 * @param {number} size
 * @param {number} seconds
 */
function describeProgress(sent, size, seconds) {
  if (sent >= size) return "Reading the file…";
  const left =
    seconds > 1 && sent
      ? ` · ${formatDuration(Math.ceil((seconds * (size - sent)) / sent))} left`
      : "";
  return `${formatBytes(sent)} of ${formatBytes(size)}${left}`;
}

/**
 * @param {HTMLElement} entry
 * @param {File} file
 * @param {Record<string, string>} overrides
 * @param {unknown} error
 */
function showFailure(entry, file, overrides, error) {
  const misread = error instanceof Problem && error.status === 422;
  async function again() {
    const chosen = misread ? await askForOverrides(messageOf(error), overrides) : overrides;
    if (!chosen) return;
    entry.remove();
    enqueue(file, chosen, true);
  }
  const retry = button(misread ? "Say how to read it" : "Try again", again);
  const actions = h(
    "div",
    { class: "actions" },
    retry,
    button("Dismiss", () => entry.remove()),
  );
  fill(entry, h("b", {}, file.name), notice("error", messageOf(error)), actions);
}

/**
 * @param {File} file
 * @param {Record<string, string>} overrides
 * @param {boolean} alone then its dataset opens, unless the user has gone elsewhere meanwhile
 */
function enqueue(file, overrides, alone) {
  const scope = new AbortController();
  const origin = location.hash;
  const bar = h("progress", { max: file.size, value: 0, "aria-label": "Upload" });
  const status = h("span", { class: "muted" }, "Waiting…");
  const cancel = button("Cancel", () => scope.abort());
  const entry = h(
    "section",
    { class: "card upload" },
    h("b", {}, file.name),
    bar,
    h("div", { class: "toolbar" }, status, cancel),
  );
  scope.signal.addEventListener("abort", () => entry.remove());
  uploadTray.append(entry);

  async function send() {
    const started = performance.now();
    const id = await uploadScan(file, overrides, scope.signal, (sent) => {
      if (sent < file.size) bar.value = sent;
      else bar.removeAttribute("value");
      status.textContent = describeProgress(sent, file.size, (performance.now() - started) / 1000);
    });
    const href = pageUrl(["datasets", id]);
    const dismiss = () => entry.remove();
    fill(
      entry,
      h(
        "div",
        { class: "toolbar" },
        h("a", { href, onclick: dismiss }, `${file.name} is ready`),
        button("Dismiss", dismiss),
      ),
    );
    if (alone && location.hash === origin) {
      dismiss();
      location.hash = href;
    }
  }

  unfinished++;
  turn = turn
    .then(send)
    .catch((error) => void (isAbort(error) || showFailure(entry, file, overrides, error)))
    .finally(() => unfinished--);
}

/** @param {File[]} files */
function upload(files) {
  for (const file of files) enqueue(file, {}, files.length === 1);
}

/** @param {string} label */
export function uploadButton(label) {
  return fileButton(label, upload, { multiple: true });
}

/** Makes the whole window take files, and guards unfinished uploads against its closing. */
export function acceptDrops() {
  /** @param {DragEvent} event */
  const drag = (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", event.type === "dragover");
    if (event.type === "drop") upload([...event.dataTransfer.files]);
  };
  window.addEventListener("dragover", drag);
  window.addEventListener("dragleave", drag);
  window.addEventListener("drop", drag);
  window.addEventListener("beforeunload", (event) => unfinished && event.preventDefault());
}
