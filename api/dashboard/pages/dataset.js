/* A dataset: what was understood of the file, a look at it, and the button that reconstructs it. */
import { apiUrl, getJson, Problem, request, submitJob } from "../client/http.js";
import { filesCard } from "../dataset/files.js";
import { liveCard } from "../dataset/live.js";
import { rememberReading } from "../dataset/reading.js";
import { readAgain } from "../dataset/rereading.js";
import { leavesOf } from "../form/fields.js";
import {
  geometryChoice,
  listGeometries,
  recallGeometry,
  rememberGeometry,
} from "../form/geometry_choice.js";
import { pictureLoader } from "../image/loader.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { windowControl } from "../image/window_control.js";
import { jobList } from "../overview/job_list.js";
import { noteInAddress, pageUrl, returnToOverview, setTitle, showAfresh } from "../ui/address.js";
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

const NO_ANGLES = "The file gives no angles";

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
 * @param {string} unit of angles
 */
function describeList(name, list, unit) {
  if (Array.isArray(list[0])) return `one for each of ${list.length} views`;
  const [first, last] = [list[0], list.at(-1)].map((value) => formatNumber(Number(value), 5));
  return name === "angles" ? `${first}${unit} to ${last}${unit}` : `${first}, ${last}`;
}

/**
 * @param {Dataset} dataset
 * @param {JsonObject} added the fields of an uploaded geometry
 */
function understood(dataset, added) {
  const geometry = { ...dataset.geometry, ...added };
  const coverage =
    typeof dataset.coverage_degrees === "number" && `${formatNumber(dataset.coverage_degrees)}°`;
  // A scan's own angles are given in degrees, and a geometry's in the unit that it names.
  const unit = added.angles && /^\s*rad/i.test(String(added.angle_unit)) ? " rad" : "°";
  /** @type {[string, string][]} */
  const fields = leavesOf(geometry).map(([name, value]) => [
    formatLabel(name.replace(".", " ")),
    Array.isArray(value) ? describeList(name, value, unit) : formatValue(value),
  ]);
  return facts([
    ["Layout", dataset.layout],
    ["Shape", formatShape(dataset.shape)],
    ["Values", dataset.kind],
    [
      "Coverage",
      !added.angles &&
        !geometry.vectors &&
        (coverage || (!geometry.angles && "unknown: the file has no angles")),
    ],
    ...fields,
    [
      "SHA-256",
      dataset.sha256 && h("code", { title: dataset.sha256 }, `${dataset.sha256.slice(0, 16)}…`),
    ],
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
    if (!(error instanceof Problem && error.errors.length)) throw error;
    location.hash = pageUrl(["datasets", dataset, "new"], { geometry });
  }
}

/** @param {Dataset} dataset */
async function deleteDataset({ id, name }) {
  if (
    await confirmLoss(
      "Delete dataset",
      name,
      "The daemon's copy is removed for good. Results stay.",
    )
  ) {
    await request(apiUrl(["datasets", id]), { method: "DELETE" });
    rememberReading(id, { overrides: {} });
    returnToOverview();
  }
}

/** @param {Visit} visit */
export async function datasetPage({ ids: [id], query, signal }) {
  let geometry = query.get("geometry") ?? recallGeometry(id);
  /** @type {[Dataset, Geometry[]]} */
  const [dataset, known] = await Promise.all([
    getJson(apiUrl(["datasets", id]), signal),
    listGeometries(geometry, signal),
  ]);
  const settings = h("a", { class: "button writes" }, "Choose settings");
  const summary = h("div");
  const warnings = h("div", { class: "notices" });
  const open = dataset.state === "open";
  const geometries = geometryChoice(known, geometry, signal, (chosen, fields) => {
    geometry = chosen;
    noteInAddress({ geometry });
    rememberGeometry(id, geometry);
    const standing = dataset.warnings.filter(
      (text) => !(text.startsWith(NO_ANGLES) && (fields.angles || fields.vectors)),
    );
    fill(warnings, ...standing.map((text) => notice("warning", text)));
    settings.href = pageUrl(["datasets", id, "new"], { geometry });
    fill(summary, understood(dataset, fields));
  });
  setTitle(dataset.name);
  return h(
    "div",
    { class: "page" },
    pageHeading(
      dataset.name,
      `Dataset · ${open ? "open" : formatBytes(dataset.bytes)} · ${formatTime(dataset.created_at)}`,
      button(
        open ? "Reconstruct as it comes" : "Reconstruct",
        () => reconstruct(id, geometry, signal),
        { class: "primary writes" },
      ),
      settings,
      !open &&
        button("Read again…", () => readAgain(dataset), {
          class: "writes",
          title: "Say otherwise how the file is to be read",
        }),
      button("Delete", () => deleteDataset(dataset), { class: "writes" }),
    ),
    warnings,
    h(
      "div",
      { class: open ? "pair" : "thirds" },
      ...(open
        ? [liveCard(id, signal, showAfresh)]
        : [planeCard(dataset, "row", signal), planeCard(dataset, "view", signal)]),
      card("What was understood", [], summary, h("h3", {}, "Geometry"), geometries),
    ),
    filesCard(dataset),
    jobList(query, signal, id).element,
  );
}
