/* What a job was asked to do, and what it made of that. */
import { isObject, leavesOf, valueAt } from "../form/fields.js";
import { h } from "../ui/dom.js";
import { formatValue } from "../ui/format.js";
import { facts } from "../ui/widgets.js";

const UNREMARKABLE = ["dataset", "name"];
const CLEANING = ["outliers", "air", "starvation"];

/**
 * @param {JsonObject} weaker
 * @param {JsonObject} stronger
 * @returns {JsonObject}
 */
function overlay(weaker, stronger) {
  const members = Object.entries(stronger).map(([name, value]) => {
    const other = weaker[name];
    return [name, isObject(value) && isObject(other) ? overlay(other, value) : value];
  });
  return { ...weaker, ...Object.fromEntries(members) };
}

/**
 * A job's request with its recipe as that was then, since it may have changed. Short forms are spelt
 * out, so that one field can be changed.
 * @param {Job} job
 */
export function askedOf({ request, recipe, resolved }) {
  /** @type {JsonObject[]} */
  const sides = [recipe?.request ?? {}, request].map((side) =>
    typeof side.geometry === "string" ? { ...side, geometry: { id: side.geometry } } : side,
  );
  const asked = overlay(sides[0], sides[1]);
  delete asked.recipe;
  if (sides.some((side) => typeof side.prepare === "string")) asked.prepare = resolved.prepare;
  if (isObject(asked.deliver)) asked.deliver = resolved.deliver; // or an empty one would be lost
  return asked;
}

/**
 * What tells a job from its neighbours: the fields that its request names.
 * @param {{request: JsonObject}} job or a recipe
 */
export function describeRequest({ request }) {
  const given = leavesOf(request).filter(([path]) => !UNREMARKABLE.includes(path));
  const parts = given.map(([path, value]) =>
    ["geometry", "geometry.id"].includes(path)
      ? "uploaded geometry"
      : `${path.replace(/^(solver|geometry|prepare)\./, "")} ${formatValue(value)}`,
  );
  return parts.join(", ") || "defaults";
}

/**
 * The few values that one would write down.
 * @param {Job} job
 */
export function keySettings({ resolved, request, restarts, recipe }) {
  /** @param {string} pointer */
  const text = (pointer) => formatValue(valueAt(resolved, pointer));
  const weight = "/solver/regularizer/weight";
  const tuned =
    typeof valueAt(resolved, weight) === "number" && typeof valueAt(request, weight) !== "number";
  const iterative = text("/solver/method") !== "fbp";
  const regularizer = text("/solver/regularizer/kind");
  const regularized = iterative && !["", "none"].includes(regularizer);
  /** @param {string} name */
  const range = (name) => {
    const [start, stop, step] = ["start", "stop", "step"].map((end) =>
      Number(text(`/${name}/${end}`)),
    );
    return stop > 0 && `${start} to ${stop - 1}${step > 1 ? `, in steps of ${step}` : ""}`;
  };
  const hardening = valueAt(resolved, "/prepare/hardening");
  return facts([
    ["Recipe", recipe?.name],
    ["Preset", text("/solver/preset")],
    [
      "Method",
      iterative
        ? `${text("/solver/method")}, ${text("/solver/fidelity")}, block ${text("/solver/block")}`
        : "fbp",
    ],
    [
      "Regularizer",
      regularized && `${regularizer}, weight ${text(weight)}${tuned ? " (automatic)" : ""}`,
    ],
    ["Centre", text("/geometry/center")],
    ["Rows", range("rows")],
    ["Views", range("views")],
    ["Binning", text("/prepare/bin") !== "1" && text("/prepare/bin")],
    ["Rings", text("/prepare/rings")],
    [
      "Also mends",
      CLEANING.filter((name) => !["", "none"].includes(text(`/prepare/${name}`))).join(", "),
    ],
    ["Hardening", Array.isArray(hardening) && hardening.map(formatValue).join(", ")],
    ["δ/β", text("/prepare/phase/delta_beta")],
    [
      "Pixel",
      text("/geometry/length_unit") !== "pixel" &&
        `${text("/geometry/grid_pixel")} ${text("/geometry/length_unit")}`,
    ],
    ["Restarts", restarts > 0 && String(restarts)],
  ]);
}

/** @param {Job} job */
export function allSettings({ resolved }) {
  return facts(leavesOf(resolved).map(([path, value]) => [path, formatValue(value)]));
}

/**
 * A table of the resolved fields in which two jobs differ.
 * @param {Job[]} jobs
 * @param {string[]} labels
 */
export function differences(jobs, labels) {
  const values = jobs.map((job) => new Map(leavesOf(job.resolved)));
  const paths = new Set(values.flatMap((leaves) => [...leaves.keys()]));
  const rows = [...paths]
    .filter(
      (path) =>
        path !== "name" &&
        new Set(values.map((leaves) => JSON.stringify(leaves.get(path)))).size > 1,
    )
    .map((path) =>
      h(
        "tr",
        {},
        h("th", { scope: "row" }, ...path.split(/(?<=[._])/).flatMap((part) => [part, h("wbr")])),
        ...values.map((leaves) =>
          h(
            "td",
            { class: typeof leaves.get(path) === "string" && "long" },
            formatValue(leaves.get(path)) || "–",
          ),
        ),
      ),
    );
  if (!rows.length) return h("p", { class: "muted" }, "The settings are the same.");
  const head = h(
    "tr",
    {},
    ...["Field", ...labels].map((label) => h("th", { scope: "col" }, label)),
  );
  return h("table", { class: "differences" }, h("thead", {}, head), h("tbody", {}, ...rows));
}
