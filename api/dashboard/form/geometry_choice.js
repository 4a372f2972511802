/* Choosing among the uploaded geometries, for a scan whose own file lacks one or has it wrong. */
import { apiUrl, getJson, Problem, request } from "../client/http.js";
import { recall, remember } from "../client/preferences.js";
import { geometryArrivals, uploadGeometry } from "../client/upload.js";
import { confirmLoss } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { formatTime } from "../ui/format.js";
import { button, dropdown, fileButton } from "../ui/widgets.js";

const OFFERED = 50;

/**
 * @param {string} dataset
 * @param {string} geometry empty for the scan's own
 */
export function rememberGeometry(dataset, geometry) {
  remember(`geometry.${dataset}`, geometry || null);
}

/**
 * The one that was last chosen for it in this browser.
 * @param {string} dataset
 */
export function recallGeometry(dataset) {
  return recall(`geometry.${dataset}`) ?? "";
}

/**
 * The newest geometries, and the one that is named if it still exists.
 * @param {string} id may be empty
 * @param {AbortSignal} signal
 * @returns {Promise<Geometry[]>}
 */
export async function listGeometries(id, signal) {
  /** @type {List<Geometry>} */
  const { items } = await getJson(apiUrl(["geometries"], { limit: OFFERED }), signal);
  if (!id || items.some((item) => item.id === id)) return items;
  try {
    return [...items, await getJson(apiUrl(["geometries", id]), signal)];
  } catch (error) {
    if (error instanceof Problem) return items;
    throw error;
  }
}

/**
 * `chosen` is also called at once. One that is dropped on the page becomes the choice.
 * @param {Geometry[]} known
 * @param {string} initial an id, or empty for the scan's own
 * @param {AbortSignal} signal
 * @param {(id: string, fields: JsonObject) => void} chosen
 */
export function geometryChoice(known, initial, signal, chosen) {
  const fields = new Map(known.map(({ id, geometry }) => [id, geometry]));
  /** @param {string} id */
  const report = (id) => {
    remove.hidden = !fields.has(id);
    chosen(id, fields.get(id) ?? {});
  };
  const remove = button("Delete it", deleteChosen, { class: "writes" });
  /** @param {Geometry} geometry */
  const optionOf = ({ id, name, created_at: created }) =>
    h("option", { value: id }, `${name} (${formatTime(created)})`);
  const choice = dropdown("Geometry", [["", "As the scan says"]], report);
  choice.append(...known.map(optionOf));
  // To fall back on the scan's own would be to reconstruct something else without a word.
  if (initial && !fields.has(initial)) choice.append(h("option", { value: initial }, "Deleted"));
  choice.value = initial;
  report(initial);

  /** @param {Geometry} geometry */
  function add(geometry) {
    fields.set(geometry.id, geometry.geometry);
    choice.add(optionOf(geometry), 1);
    choice.value = geometry.id;
    choice.dispatchEvent(new Event("change", { bubbles: true }));
  }

  async function deleteChosen() {
    const [option] = choice.selectedOptions;
    if (
      !(await confirmLoss(
        "Delete geometry",
        option.text,
        "Jobs that have used it keep their results.",
      ))
    )
      return;
    await request(apiUrl(["geometries", option.value]), { method: "DELETE" });
    option.remove();
    choice.value = "";
    choice.dispatchEvent(new Event("change", { bubbles: true }));
  }

  geometryArrivals.addEventListener(
    "arrival",
    (event) => add(/** @type {CustomEvent} */ (event).detail),
    { signal },
  );
  const upload = fileButton("Upload a geometry", async ([file]) =>
    add(await uploadGeometry(file, signal)),
  );
  return h("div", { class: "geometry-choice" }, choice, upload, remove);
}
