/* Files on their way to the daemon. They go one at a time, and go on from page to page. */
import { isAbort } from "../client/async.js";
import { Problem } from "../client/http.js";
import { geometryArrivals, uploadFile } from "../client/upload.js";
import { pageUrl, readAddress } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { formatBytes, formatDuration } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, fileButton, notice } from "../ui/widgets.js";
import { askForOverrides } from "./overrides.js";

export const uploadTray = h("div", { class: "uploads" });

/** @type {Promise<unknown>} */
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
    upload([file], chosen);
  }
  const hopeless = error instanceof Problem && [413, 415].includes(error.status);
  const retry = !hopeless && button(misread ? "Say how to read it" : "Try again", again);
  const actions = h(
    "div",
    { class: "actions" },
    retry,
    button("Dismiss", () => entry.remove()),
  );
  fill(entry, h("b", {}, file.name), notice("error", messageOf(error)), actions);
}

/**
 * @param {HTMLElement} entry
 * @param {File} file
 * @param {Arrival} arrival
 */
function showArrival(entry, file, { dataset, geometry }) {
  const dismiss = () => entry.remove();
  const text = dataset
    ? h("a", { href: pageUrl(["datasets", dataset]), onclick: dismiss }, `${file.name} is ready`)
    : h("p", {}, `${file.name} is a geometry, which every dataset's page now offers.`);
  const warnings = geometry?.warnings.map((warning) => notice("warning", warning)) ?? [];
  fill(entry, h("div", { class: "toolbar" }, text, button("Dismiss", dismiss)), ...warnings);
}

/**
 * Resolves to null if it fails or is canceled.
 * @param {File} file
 * @param {Record<string, string>} overrides
 */
function enqueue(file, overrides) {
  const scope = new AbortController();
  const bar = h("progress", { max: file.size, value: 0, "aria-label": "Upload" });
  const status = h("span", { class: "muted" }, "Waiting…");
  const toolbar = h(
    "div",
    { class: "toolbar" },
    status,
    button("Cancel", () => scope.abort()),
  );
  const entry = h("section", { class: "card upload" }, h("b", {}, file.name), bar, toolbar);
  scope.signal.addEventListener("abort", () => entry.remove());
  uploadTray.append(entry);

  async function send() {
    const started = performance.now();
    try {
      const arrival = await uploadFile(file, overrides, scope.signal, (sent) => {
        if (sent < file.size) bar.value = sent;
        else bar.removeAttribute("value");
        status.textContent = describeProgress(
          sent,
          file.size,
          (performance.now() - started) / 1000,
        );
      });
      showArrival(entry, file, arrival);
      return { ...arrival, entry };
    } catch (error) {
      if (!isAbort(error)) showFailure(entry, file, overrides, error);
      return null;
    } finally {
      unfinished--;
    }
  }

  unfinished++;
  const done = turn.then(send);
  turn = done;
  return done;
}

/**
 * One scan opens when it has arrived, with the geometry that came beside it, unless the user has
 * gone elsewhere meanwhile.
 * @param {File[]} files
 * @param {Record<string, string>} overrides
 */
async function upload(files, overrides = {}) {
  const origin = readAddress().path;
  const arrivals = await Promise.all(files.map((file) => enqueue(file, overrides)));
  const datasets = arrivals.flatMap((arrival) => arrival?.dataset ?? []);
  const geometries = arrivals.flatMap((arrival) => arrival?.geometry ?? []);
  if (readAddress().path !== origin || arrivals.includes(null) || geometries.length > 1) return;
  if (datasets.length === 1) {
    for (const arrival of arrivals)
      if (!arrival?.geometry?.warnings.length) arrival?.entry.remove();
    location.hash = pageUrl(["datasets", datasets[0]], { geometry: geometries[0]?.id ?? "" });
  } else if (!datasets.length && geometries.length) {
    geometryArrivals.dispatchEvent(new CustomEvent("arrival", { detail: geometries[0] }));
  }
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
