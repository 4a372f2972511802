/* Files on their way to the daemon. They go one at a time, and go on from page to page. */
import { isAbort } from "../client/async.js";
import { Problem, READ_ONLY } from "../client/http.js";
import { session } from "../client/session.js";
import { geometryArrivals, leftUploads, uploadFile } from "../client/upload.js";
import { rememberReading } from "../dataset/reading.js";
import { rememberGeometry } from "../form/geometry_choice.js";
import { pageUrl, readAddress } from "../ui/address.js";
import { h } from "../ui/dom.js";
import { formatBytes, formatDuration } from "../ui/format.js";
import { messageOf, toastError } from "../ui/toast.js";
import { button, fileButton, notice } from "../ui/widgets.js";
import { chosenScans, droppedScans } from "./folders.js";
import { askForOverrides } from "./overrides.js";
import { forgetLeft, isUploading, TrayEntry } from "./tray.js";

/** @typedef {import("../dataset/reading.js").Reading} Reading */

/** @type {Map<string, File>} of this tab's datasets */
export const sentFiles = new Map();

/** @type {Promise<unknown>} */
let turn = Promise.resolve();

/**
 * @param {number} sent
 * @param {number} size
 * @param {number} speed bytes a second
 */
function describeProgress(sent, size, speed) {
  if (sent >= size) return "Reading the file…";
  const left = speed > 0 ? ` · ${formatDuration(Math.ceil((size - sent) / speed))} left` : "";
  return `${formatBytes(sent)} of ${formatBytes(size)}${left}`;
}

/**
 * @param {TrayEntry} entry
 * @param {File} file
 * @param {Reading} reading
 * @param {unknown} error
 */
function showFailure(entry, file, reading, error) {
  const { overrides } = reading;
  const misread = error instanceof Problem && error.status === 422;
  async function again() {
    const chosen = misread
      ? await askForOverrides(notice("error", messageOf(error)), overrides)
      : overrides;
    if (!chosen) return;
    entry.remove();
    upload([file], { ...reading, overrides: chosen });
  }
  const hopeless = error instanceof Problem && [413, 415].includes(error.status);
  const retry = !hopeless && button(misread ? "Say how to read it" : "Try again", again);
  const actions = h(
    "div",
    { class: "actions" },
    retry,
    button("Dismiss", () => entry.remove()),
  );
  entry.show("failed", h("b", {}, file.name), notice("error", messageOf(error)), actions);
}

/**
 * @param {TrayEntry} entry
 * @param {File} file
 * @param {Arrival} arrival
 */
function showArrival(entry, file, { dataset, geometry }) {
  const dismiss = () => entry.remove();
  const text = dataset
    ? h("a", { href: pageUrl(["datasets", dataset]), onclick: dismiss }, `${file.name} is ready`)
    : h("p", {}, `${file.name} is a geometry, which every dataset's page now offers.`);
  const warnings = geometry?.warnings.map((warning) => notice("warning", warning)) ?? [];
  entry.show(
    "ready",
    h("div", { class: "toolbar" }, text, button("Dismiss", dismiss)),
    ...warnings,
  );
}

/**
 * Resolves to null if it fails or is canceled.
 * @param {File} file
 * @param {Reading} reading
 */
function enqueue(file, reading) {
  const entry = new TrayEntry(file.name);
  const { scope } = entry;
  const bar = h("progress", { max: file.size, value: 0, "aria-label": "Upload" });
  const status = h("span", { class: "muted" }, "Waiting…");
  const toolbar = h(
    "div",
    { class: "toolbar" },
    status,
    button("Cancel", () => scope.abort()),
  );
  const parts = [h("b", {}, file.name), bar, toolbar];
  forgetLeft(file.name);
  entry.show("waiting", ...parts);

  async function send() {
    const started = performance.now();
    let first = NaN; // of a resumed upload, what was there before says nothing of its speed
    entry.show("sending", ...parts);
    try {
      const arrival = await uploadFile(file, reading.overrides, scope.signal, (sent) => {
        first = Number.isNaN(first) ? sent : first;
        if (sent < file.size) bar.value = sent;
        else bar.removeAttribute("value");
        status.textContent = describeProgress(
          sent,
          file.size,
          (1000 * (sent - first)) / (performance.now() - started),
        );
      });
      if (arrival.dataset) {
        sentFiles.set(arrival.dataset, file);
        rememberReading(arrival.dataset, reading);
      }
      showArrival(entry, file, arrival);
      return { ...arrival, entry };
    } catch (error) {
      if (!isAbort(error)) showFailure(entry, file, reading, error);
      return null;
    }
  }

  const done = turn.then(send);
  turn = done;
  return done;
}

/**
 * One scan opens when it has arrived, with the geometry that came beside it, unless the user has
 * gone elsewhere meanwhile, or is filling in a form.
 * @param {File[]} files
 * @param {Reading} reading
 */
export async function upload(files, reading = { overrides: {} }) {
  const origin = readAddress().path;
  const arrivals = await Promise.all(files.map((file) => enqueue(file, reading)));
  const datasets = arrivals.flatMap((arrival) => arrival?.dataset ?? []);
  const geometries = arrivals.flatMap((arrival) => arrival?.geometry ?? []);
  if (geometries.length === 1) {
    reading.geometry = geometries[0].id; // also for a scan that failed, and is tried again
    for (const id of datasets) rememberGeometry(id, reading.geometry);
  }
  if (readAddress().path !== origin || arrivals.includes(null) || geometries.length > 1) return;
  if (datasets.length === 1 && !origin.endsWith("/new")) {
    for (const arrival of arrivals)
      if (!arrival?.geometry?.warnings.length) arrival?.entry.remove();
    location.hash = pageUrl(["datasets", datasets[0]]);
  } else if (!datasets.length && geometries.length) {
    geometryArrivals.dispatchEvent(new CustomEvent("arrival", { detail: geometries[0] }));
  }
}

/**
 * @param {string} label
 * @param {boolean} folder
 * @param {Reading} [reading]
 */
export function uploadButton(label, folder = false, reading) {
  return fileButton(label, (files) => void upload(chosenScans(files), reading), {
    multiple: true,
    folder,
  });
}

export async function showLeftUploads() {
  for (const { name, offset, length, drop } of await leftUploads()) {
    const entry = new TrayEntry(name);
    const advice = `${formatBytes(offset)} of ${formatBytes(length)} have arrived. Drop it again to go on.`;
    const discard = () => {
      entry.remove();
      return drop();
    };
    entry.show(
      "left",
      h("b", {}, name),
      h(
        "div",
        { class: "toolbar" },
        h("p", { class: "muted" }, advice),
        button("Discard", discard, { class: "writes" }),
      ),
    );
  }
}

/** Makes the whole window take files, and guards unfinished uploads against its closing. */
export function acceptDrops() {
  /** @param {DragEvent} event */
  const drag = (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    const reader = session.access === "read-only";
    document.body.classList.toggle("dropping", event.type === "dragover" && !reader);
    if (event.type !== "drop") return;
    if (reader) toastError(READ_ONLY);
    else droppedScans(event.dataTransfer).then(upload, toastError);
  };
  window.addEventListener("dragover", drag);
  window.addEventListener("dragleave", drag);
  window.addEventListener("drop", drag);
  window.addEventListener("beforeunload", (event) => isUploading() && event.preventDefault());
}
