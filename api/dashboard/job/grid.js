/* Where a job's voxels lie, in its length unit. */
import { valueAt } from "../form/fields.js";

/** @type {Record<Axis, {name: string, across: Axis, down: Axis}>} by the axis that is fixed */
export const PLANES = {
  z: { name: "Slice", across: "x", down: "y" },
  y: { name: "Plane y =", across: "x", down: "z" },
  x: { name: "Plane x =", across: "y", down: "z" },
};

/** @type {Axis[]} in the order of the result's array */
export const AXES = ["z", "y", "x"];

/**
 * @param {Job} job
 * @param {string} pointer
 * @param {number} fallback for what is absent, or not decided yet
 */
function numberIn({ resolved }, pointer, fallback) {
  const value = valueAt(resolved, pointer);
  return typeof value === "number" ? value : fallback;
}

/**
 * The detector rows of the slices; null where a slice has none of its own.
 * @param {Job} job
 */
export function rowsOf(job) {
  /** @param {string} name */
  const has = (name) => valueAt(job.resolved, `/geometry/${name}`);
  if (has("beam") === "cone" || ["vectors", "axis_tilt", "feed"].some(has)) return null;
  const bin = numberIn(job, "/prepare/bin", 1);
  return {
    first: numberIn(job, "/rows/start", 0),
    step: bin * numberIn(job, "/rows/step", 1),
    bin,
  };
}

/**
 * How many planes there are across an axis, how far apart, and where their middle is.
 * @param {Job} job
 * @param {Axis} axis
 */
export function extentOf(job, axis) {
  const pixel = job.result?.pixel ?? numberIn(job, "/geometry/grid_pixel", 1);
  if (axis !== "z") {
    const [x = 0, y = 0] = [valueAt(job.resolved, "/geometry/grid_center") ?? []]
      .flat()
      .map(Number);
    const count = job.result?.size ?? numberIn(job, "/geometry/grid_size", 1);
    return { count, pitch: pixel, middle: axis === "x" ? x : -y }; // the array's rows run down
  }
  const rows = rowsOf(job);
  const slices = job.result?.slices ?? job.rows?.total ?? 1;
  const rowPitch = numberIn(
    job,
    "/geometry/detector_row_pixel",
    numberIn(job, "/geometry/detector_pixel", 1),
  );
  const pitch = job.result?.slice_pitch ?? (rows ? rows.step * rowPitch : pixel);
  const first = job.result?.first_z;
  const middle = rows
    ? ((rows.first + (rows.bin - 1) / 2) / rows.step + (slices - 1) / 2) * pitch
    : first === undefined
      ? numberIn(job, "/geometry/grid_height", 0)
      : first + ((slices - 1) / 2) * pitch;
  return { count: slices, pitch, middle };
}

/**
 * The other job's plane at the same place; it may lie outside that job's volume.
 * @param {Job} job
 * @param {Axis} axis
 * @param {number} index
 * @param {Job} other
 */
export function counterpart(job, axis, index, other) {
  const [mine, theirs] = [extentOf(job, axis), extentOf(other, axis)];
  const place = mine.middle + (index - (mine.count - 1) / 2) * mine.pitch;
  return Math.round((place - theirs.middle) / theirs.pitch + (theirs.count - 1) / 2);
}

/**
 * @param {Job} job
 * @param {Axis} axis
 * @returns {Calibration}
 */
export function calibrationOf(job, axis = "z") {
  const { across, down } = PLANES[axis];
  const unit =
    job.result?.length_unit ?? String(valueAt(job.resolved, "/geometry/length_unit") ?? "pixel");
  return {
    pixelWidth: extentOf(job, across).pitch,
    pixelHeight: extentOf(job, down).pitch,
    middle: [extentOf(job, across).middle, extentOf(job, down).middle],
    lengthUnit: unit,
    valueUnit: `per ${unit}`,
    axes: [across, down === "z" ? "slice" : down],
  };
}

/**
 * With the detector row of a slice, where that is another number.
 * @param {Job} job
 * @param {Axis} axis
 * @param {number} index
 */
export function describePlane(job, axis, index) {
  const rows = axis === "z" ? rowsOf(job) : null;
  const row = rows ? rows.first + index * rows.step : index;
  return `${PLANES[axis].name} ${index}${row === index ? "" : `, row ${row}`}`;
}
