/* A job with settings of one's own, or an earlier job again with changes. */
import { isAbort } from "../client/async.js";
import { curlForJob } from "../client/curl.js";
import { apiUrl, getJson, Problem, submitJob } from "../client/http.js";
import { CenterPicker } from "../form/center_picker.js";
import { geometryChoice, listGeometries } from "../form/geometry_choice.js";
import { RequestForm } from "../form/request_form.js";
import { pageUrl, setTitle } from "../ui/address.js";
import { copyText } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { formatLabel, formatShape } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, card, pageHeading, segments } from "../ui/widgets.js";

/** The fields of `prepare` that are off with another preset, or a named method. */
const CLEANING = ["rings", "outliers", "air", "starvation", "diagnose"];

/** @type {FieldError | null} */
let awaitedRefusal = null;

/**
 * Has the next form open with this refusal beside its field.
 * @param {FieldError} refusal
 */
export function handOverRefusal(refusal) {
  awaitedRefusal = refusal;
}

/**
 * @param {RequestForm} form
 * @param {Server["preset_help"]} presets
 * @param {() => void} changed
 */
function presetChoice(form, presets, changed) {
  const control = form.control("/solver/preset");
  form.place("/solver/preset");
  const choice = segments(
    "Preset",
    Object.entries(presets).map(([name, help]) => [
      name,
      h("span", {}, h("b", {}, name), h("small", {}, help)),
    ]),
    control.input.value || String(control.field.fallback),
    (name) => {
      control.write(name === control.field.fallback ? undefined : name);
      changed();
    },
  );
  choice.element.className = "presets";
  return choice.element;
}

/**
 * A group opens if it has something to show for itself.
 * @param {RequestForm} form
 */
function remainingGroups(form) {
  const rest = form.placeRest();
  const groups = rest.filter(({ field }) => field.children.length).reverse();
  const loose = rest
    .filter(({ field }) => !field.children.length)
    .flatMap(({ elements }) => elements);
  return [
    ...groups.map(({ field, elements }) => ({ title: formatLabel(field.name), elements })),
    { title: "Queue", elements: loose },
  ].map(({ title, elements }) => {
    const group = h("details", { class: "card" }, h("summary", {}, title), ...elements);
    group.open = [...group.querySelectorAll("input"), ...group.querySelectorAll("select")].some(
      (input) => input.value,
    );
    return group;
  });
}

/**
 * @param {RequestForm} form
 * @param {AbortSignal} signal
 */
async function submit(form, signal) {
  const fields = form.read();
  if (!fields) return;
  try {
    location.hash = pageUrl(["jobs", (await submitJob(fields, signal)).id]);
  } catch (error) {
    if (isAbort(error)) return;
    const errors = error instanceof Problem ? error.errors : [];
    for (const refusal of errors.length ? errors : [{ pointer: "", detail: messageOf(error) }])
      form.blame(refusal);
  }
}

/** @param {Visit} visit */
export async function newJobPage({ ids: [id], query, signal }) {
  const from = query.get("from");
  /** @type {[Server, Dataset, Job | null]} */
  const [server, dataset, earlier] = await Promise.all([
    getJson(apiUrl(["server"]), signal),
    getJson(apiUrl(["datasets", id]), signal),
    from ? getJson(apiUrl(["jobs", from]), signal) : null,
  ]);
  const form = new RequestForm(server.job_schema);
  form.write({ geometry: query.get("geometry"), ...earlier?.request, dataset: id });
  form.place("/dataset");
  form.place("/geometry/id");
  const geometryId = form.control("/geometry/id");
  const known = await listGeometries(geometryId.input.value, signal);
  let { geometry } = dataset;
  const geometries = geometryChoice(known, geometryId.input.value, signal, (chosen, fields) => {
    geometryId.write(chosen);
    form.clearErrors();
    geometry = { ...dataset.geometry, ...fields };
    hint();
  });

  function hint() {
    const preset = form.control("/solver/preset");
    const solver = server.presets[preset.input.value || String(preset.field.fallback)];
    const { name, shape } = dataset;
    const chosen = [preset.input.value, form.control("/solver/method").input.value];
    const cleans = chosen.every((word) => ["", "auto"].includes(word));
    const prepare = Object.fromEntries(cleans ? [] : CLEANING.map((field) => [field, "none"]));
    const ranges = { rows: { stop: shape.rows }, views: { stop: shape.views } };
    form.hint({ name, geometry, solver, prepare, ...ranges }, earlier?.resolved);
  }

  function copy() {
    const fields = form.read();
    return fields && copyText(curlForJob(fields, server.tokens));
  }

  const picker = new CenterPicker(
    signal,
    () => form.peek(),
    (center) => form.control("/geometry/center").write(center),
  );
  const start = button("Reconstruct", () => submit(form, signal), { class: "primary writes" });
  /** @param {KeyboardEvent} event */
  const enter = (event) =>
    event.key === "Enter" && event.target instanceof HTMLInputElement && start.click();
  const about = h(
    "span",
    {},
    h("a", { href: pageUrl(["datasets", id]) }, dataset.name),
    ` · ${formatShape(dataset.shape)}`,
  );
  const basics = card(
    "Job",
    [],
    presetChoice(form, server.preset_help, hint),
    ...form.place("/name"),
    h("div", { class: "field" }, h("span", {}, "Geometry"), geometries),
  );
  const rows = card("Rows", [], ...form.place("/rows"), ...form.place("/preview_row"));
  const center = card("Centre of rotation", [], picker.element, ...form.place("/geometry/center"));
  const page = h(
    "div",
    { class: "page form", onchange: () => picker.refresh(), onkeydown: enter },
    pageHeading(
      earlier ? "Run again with changes" : "New job",
      about,
      start,
      button("Copy as curl", copy),
    ),
    form.verdict,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack" }, basics, rows),
      h("div", { class: "stack stage" }, center),
      h("div", { class: "stack" }, ...remainingGroups(form)),
    ),
  );
  setTitle("New job");
  picker.refresh();
  const refusal = awaitedRefusal ?? earlier?.error?.errors?.[0];
  awaitedRefusal = null;
  if (refusal) requestAnimationFrame(() => form.blame(refusal)); // once the page is in the document
  return page;
}
