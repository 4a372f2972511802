/* A dataset: what was understood of the file, a look at it, and the button that reconstructs it. */
import { apiUrl, getJson, Problem, request, submitJob } from "../client/http.js";
import { leavesOf } from "../form/fields.js";
import { geometryChoice, listGeometries } from "../form/geometry_choice.js";
import { pictureLoader } from "../image/loader.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { windowControl } from "../image/window_control.js";
import { jobList } from "../overview/job_list.js";
import { noteInAddress, pageUrl, setTitle } from "../ui/address.js";
import { confirmLoss } from "../ui/dialogs.js";
import { fill, h } from "../ui/dom.js";
import {
  formatBytes,
  formatLabel,
  formatNumber,
  formatShape,
  formatTime,
  formatValue,
} from "../ui/format.js";
import { button, card, facts, notice, pageHeading, slider } from "../ui/widgets.js";
import { handOverRefusal } from "./new_job.js";

/**
 * @param {Dataset} dataset
 * @param {"row" | "view"} along a row is a sinogram, and a view a projection
 * @param {AbortSignal} signal
 */
function planeCard({ id, shape, geometry }, along, signal) {
  const sinogram = along === "row";
  const name = sinogram ? "sinogram" : "projection";
  const count = sinogram ? shape.rows : shape.views;
  let index = sinogram ? Math.floor(count / 2) : 0;
  const view = new View();
  const viewer = new Viewer(formatLabel(name), view, { stretch: sinogram });
  /** @type {Calibration} */
  const calibration = {
    pixelWidth: 1,
    pixelHeight: 1,
    valueUnit: "",
    axes: ["column", sinogram ? "view" : "row"],
  };
  const load = pictureLoader(viewer, signal, () => ({
    url: apiUrl(["datasets", id, `${name}.npy`], { [along]: index }),
    calibration,
    caption: () => "",
    keepWindow: true,
  }));
  const position = slider(formatLabel(along), show);

  /** @param {number} chosen */
  function show(chosen) {
    index = chosen;
    const angle =
      !sinogram && Array.isArray(geometry.angles)
        ? `, ${formatNumber(Number(geometry.angles[index]))}°`
        : "";
    position.set(index, count, `${formatLabel(along)} ${index}${angle}`);
    load();
  }

  viewer.say("Loading…");
  show(index);
  const about = h("span", { class: "muted" }, "line integrals");
  return card(
    formatLabel(name),
    [about],
    h("div", { class: "pictures plane" }, viewer.element, position.element, windowControl(view)),
  );
}

/**
 * @param {string} name of a field of the geometry
 * @param {unknown[]} list
 */
function describeList(name, list) {
  if (Array.isArray(list[0])) return `one for each of ${list.length} views`;
  const [first, last] = [list[0], list.at(-1)].map((value) => formatNumber(Number(value), 5));
  return name === "angles" ? `${first}° to ${last}°` : `${first}, ${last}`;
}

/**
 * @param {Dataset} dataset
 * @param {JsonObject} added the fields of an uploaded geometry
 */
function understood(dataset, added) {
  const geometry = { ...dataset.geometry, ...added };
  const coverage =
    typeof dataset.coverage_degrees === "number" && `${formatNumber(dataset.coverage_degrees)}°`;
  /** @type {[string, string][]} */
  const fields = leavesOf(geometry).map(([name, value]) => [
    formatLabel(name.replace(".", " ")),
    Array.isArray(value) ? describeList(name, value) : formatValue(value),
  ]);
  return facts([
    ["Layout", dataset.layout],
    ["Shape", formatShape(dataset.shape)],
    ["Values", dataset.kind],
    [
      "Coverage",
      !added.angles && !geometry.vectors && (coverage || "unknown: the file has no angles"),
    ],
    ...fields,
    ["SHA-256", h("code", { title: dataset.sha256 }, `${dataset.sha256.slice(0, 16)}…`)],
  ]);
}

/**
 * A refusal leads to the form, which shows it beside the field to blame.
 * @param {string} dataset
 * @param {string} geometry may be empty
 * @param {AbortSignal} signal
 */
async function reconstruct(dataset, geometry, signal) {
  try {
    const job = await submitJob({ dataset, ...(geometry && { geometry }) }, signal);
    location.hash = pageUrl(["jobs", job.id]);
  } catch (error) {
    const [refusal] = error instanceof Problem ? error.errors : [];
    if (!refusal) throw error;
    handOverRefusal(refusal);
    location.hash = pageUrl(["datasets", dataset, "new"], { geometry });
  }
}

/** @param {string} id */
async function deleteDataset(id) {
  if (await confirmLoss("Delete dataset", "The daemon's copy is removed for good. Results stay.")) {
    await request(apiUrl(["datasets", id]), { method: "DELETE" });
    location.replace(pageUrl([]));
  }
}

/** @param {Visit} visit */
export async function datasetPage({ ids: [id], query, signal }) {
  let geometry = query.get("geometry") ?? "";
  /** @type {[Dataset, Geometry[]]} */
  const [dataset, known] = await Promise.all([
    getJson(apiUrl(["datasets", id]), signal),
    listGeometries(geometry, signal),
  ]);
  const settings = h("a", { class: "button writes" }, "Choose settings");
  const summary = h("div");
  const geometries = geometryChoice(known, geometry, signal, (chosen, fields) => {
    geometry = chosen;
    noteInAddress({ geometry });
    settings.href = pageUrl(["datasets", id, "new"], { geometry });
    fill(summary, understood(dataset, fields));
  });
  setTitle(dataset.name);
  return h(
    "div",
    { class: "page" },
    pageHeading(
      dataset.name,
      `Dataset · ${formatBytes(dataset.bytes)} · ${formatTime(dataset.created_at)}`,
      button("Reconstruct", () => reconstruct(id, geometry, signal), { class: "primary writes" }),
      settings,
      button("Delete", () => deleteDataset(id), { class: "writes" }),
    ),
    h("div", { class: "notices" }, ...dataset.warnings.map((text) => notice("warning", text))),
    h(
      "div",
      { class: "thirds" },
      planeCard(dataset, "row", signal),
      planeCard(dataset, "view", signal),
      card("What was understood", [], summary, h("h3", {}, "Geometry"), geometries),
    ),
    jobList(query, signal, id).element,
  );
}
