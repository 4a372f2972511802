/* A job with settings of one's own, or an earlier job again with changes. */
import { coalesce, isAbort } from "../client/async.js";
import { curlForJob } from "../client/curl.js";
import { apiUrl, getJson, Problem, submitJob } from "../client/http.js";
import { valueAt } from "../form/fields.js";
import { geometryChoice, listGeometries, recallGeometry } from "../form/geometry_choice.js";
import { rehearse } from "../form/rehearsal.js";
import { RequestForm, revealErrors } from "../form/request_form.js";
import { TrialPicker } from "../form/trial_picker.js";
import { askedOf } from "../job/settings.js";
import { noteInAddress, pageUrl, setTitle } from "../ui/address.js";
import { copyText } from "../ui/dialogs.js";
import { fill, h } from "../ui/dom.js";
import { formatLabel, formatShape } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { button, card, notice, pageHeading, segments } from "../ui/widgets.js";

/**
 * @param {RequestForm} form
 * @param {Server["preset_help"]} presets
 */
function presetChoice(form, presets) {
  const control = form.control("/solver/preset");
  form.place("/solver/preset");
  const choice = segments(
    "Preset",
    Object.entries(presets).map(([name, help]) => [
      name,
      h("span", {}, h("b", {}, name), h("small", {}, help)),
    ]),
    control.input.value || String(control.field.fallback),
    (name) =>
      control.write(
        name === control.field.fallback && !form.control("/recipe").input.value ? undefined : name,
      ),
  );
  choice.element.className = "presets";
  return choice;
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
    { title: "Queue and records", elements: loose },
  ].map(({ title, elements }) => {
    const group = h("details", { class: "card" }, h("summary", {}, title), ...elements);
    group.open = [...group.querySelectorAll("input"), ...group.querySelectorAll("select")].some(
      (input) => input.value,
    );
    return group;
  });
}

/**
 * Fills in what the address holds, and returns a function that notes there what has been typed.
 * @param {RequestForm} form as it is before the user has touched it
 * @param {URLSearchParams} query
 */
function keepInAddress(form, query) {
  const untouched = form.texts;
  form.texts = Object.fromEntries(
    [...query].map(([pointer, text]) => [pointer, text.trim() && text]),
  );
  return () => {
    // A blank stands for a field that was emptied.
    const changes = Object.entries(form.texts).map(([pointer, text]) => [
      pointer,
      text === untouched[pointer] ? null : text || " ",
    ]);
    noteInAddress(Object.fromEntries(changes));
  };
}

/**
 * Returns a function that brings the form's defaults, errors and warnings up to date, and passes on what the daemon makes of it.
 * @param {RequestForm} form
 * @param {Dataset} dataset
 * @param {Job | null} earlier
 * @param {HTMLElement} warnings
 * @param {AbortSignal} signal
 * @param {(asked: JsonObject, resolved: JsonObject) => void} reviewed
 */
function reviewer(form, dataset, earlier, warnings, signal, reviewed) {
  const before = earlier && askedOf(earlier);
  let newest = 0;
  return async () => {
    const [mine, fields] = [++newest, form.peek()];
    const plan = await rehearse(fields, signal);
    if (mine !== newest) return;
    // What the earlier job failed of is still to blame while it stays as it was.
    const inherited = (earlier?.error?.errors ?? []).filter(
      ({ pointer }) => valueAt(fields, pointer) === valueAt(before, pointer),
    );
    form.hint({ name: dataset.name, ...plan.resolved }, earlier?.resolved);
    reviewed(fields, plan.resolved);
    form.blame([...plan.errors, ...inherited]);
    fill(
      warnings,
      ...plan.warnings
        .filter((text) => !dataset.warnings.includes(text))
        .map((text) => notice("warning", text)),
    );
  };
}

/** @param {Visit} visit */
export async function newJobPage(visit) {
  const {
    ids: [id],
    query,
    signal,
  } = visit;
  const from = query.get("from");
  /** @type {[Server, Dataset, Job | null]} */
  const [server, dataset, earlier] = await Promise.all([
    getJson(apiUrl(["server"]), signal),
    getJson(apiUrl(["datasets", id]), signal),
    from ? getJson(apiUrl(["jobs", from]), signal) : null,
  ]);
  const form = new RequestForm(server.job_schema);
  form.write({
    geometry: query.get("geometry") ?? (from ? null : recallGeometry(id)),
    ...(earlier && askedOf(earlier)),
    dataset: id,
  });
  const note = keepInAddress(form, query);
  form.place("/dataset");
  const geometryId = form.control("/geometry/id");
  const offered = await listGeometries(geometryId.input.value, signal);
  const geometries = geometryChoice(offered, geometryId.input.value, signal, (chosen) =>
    geometryId.write(chosen),
  );
  const warnings = h("div", { class: "notices" });
  let known = { asked: {}, resolved: {} };
  const presets = presetChoice(form, server.preset_help);
  const review = reviewer(form, dataset, earlier, warnings, signal, (asked, resolved) => {
    known = { asked, resolved };
    const unnamed = asked.recipe && resolved.solver && !form.control("/solver/preset").input.value;
    if (unnamed) presets.select(String(valueAt(resolved, "/solver/preset"))); // a recipe may name it
    picker.refresh();
  });
  /** @param {unknown} error */
  const complain = (error) => isAbort(error) || toastError(error);
  const reviewSoon = coalesce(async () => void (await review().catch(complain)));

  function changed() {
    note();
    reviewSoon();
  }

  async function submit() {
    const fields = form.read();
    try {
      if (fields)
        return void (location.hash = pageUrl(["jobs", (await submitJob(fields, signal)).id]));
    } catch (error) {
      if (!(error instanceof Problem && error.errors.length)) return complain(error);
    }
    await review();
    revealErrors(page);
  }

  /** @returns {unknown} */
  function copy() {
    const fields = form.read();
    return fields ? copyText(curlForJob(fields, server.tokens)) : revealErrors(page);
  }

  const picker = new TrialPicker(
    visit,
    dataset.shape.rows,
    () => known,
    (pointer, value) => {
      form.control(pointer).write(value);
      form.control(pointer).element.closest("details")?.setAttribute("open", "");
      changed();
    },
  );
  const start = button("Reconstruct", submit, { class: "primary writes" });
  /** @param {KeyboardEvent} event in the card of trials, Enter only tries */
  const enter = ({ key, target }) =>
    key === "Enter" &&
    target instanceof HTMLInputElement &&
    !trying.contains(target) &&
    start.click();
  const about = h(
    "span",
    {},
    h("a", { href: pageUrl(["datasets", id]) }, dataset.name),
    ` · ${formatShape(dataset.shape)}`,
  );
  const basics = card(
    "Job",
    [],
    presets.element,
    ...form.place("/name"),
    h("div", { class: "field" }, h("span", {}, "Geometry"), geometries),
    form.takeOver("/geometry/id"),
  );
  const rows = card("Rows", [], ...form.place("/rows"), ...form.place("/preview_row"));
  const trying = card("Try by eye", [], picker.element, ...form.place("/geometry/center"));
  const page = h(
    "div",
    { class: "page form", oninput: note, onchange: changed, onkeydown: enter },
    pageHeading(
      earlier ? "Run again with changes" : "New job",
      about,
      start,
      button("Copy as curl", copy),
    ),
    form.verdict,
    warnings,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack" }, basics, rows),
      h("div", { class: "stack stage" }, trying),
      h("div", { class: "stack" }, ...remainingGroups(form)),
    ),
  );
  setTitle("New job");
  await review();
  requestAnimationFrame(() => revealErrors(page)); // once the page is in the document
  return page;
}
