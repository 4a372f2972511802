/* The controls for all of a job request. An empty one leaves its field to the daemon. */
import { fill, h } from "../ui/dom.js";
import { formatLabel } from "../ui/format.js";
import { helpText, notice } from "../ui/widgets.js";
import { Control } from "./control.js";
import { fieldOf, isObject, valueAt } from "./fields.js";

/** @typedef {import("./fields.js").Field} Field */

export class RequestForm {
  /** @type {Map<string, Control>} by pointer */
  #controls = new Map();
  /** @type {Map<string, HTMLElement>} where each group's errors stand */
  #verdicts = new Map();
  /** @type {Set<string>} */
  #placed = new Set();
  #root;
  /** For errors that name no field. */
  verdict = h("div");

  /** @param {Schema} schema */
  constructor(schema) {
    this.#root = fieldOf(schema);
    this.#verdicts.set("", this.verdict);
    this.#addControls(this.#root);
  }

  /** @param {Field} field */
  #addControls(field) {
    if (!field.children.length || field.words.length || field.list) {
      this.#controls.set(field.pointer, new Control(field));
    }
    for (const child of field.children) this.#addControls(child);
  }

  /** @param {string} pointer */
  control(pointer) {
    const control = this.#controls.get(pointer);
    if (!control) throw new Error(`The daemon's schema has no field ${pointer}.`);
    return control;
  }

  /**
   * The elements of a field and of all below it, but for those that were placed before.
   * @param {string} pointer
   * @returns {HTMLElement[]}
   */
  place(pointer, field = this.#find(pointer)) {
    if (this.#placed.has(pointer)) return [];
    this.#placed.add(pointer);
    const own = this.#controls.get(pointer)?.element;
    if (own && !field.children.length) return [own];
    const verdict = h("div");
    this.#verdicts.set(pointer, verdict);
    const children = field.children.flatMap((child) => {
      const elements = this.place(child.pointer, child);
      const nested = child.children.length && elements.length;
      return nested
        ? [h("fieldset", {}, h("legend", {}, formatLabel(child.name)), ...elements)]
        : elements;
    });
    return [own ?? h("p", { class: "muted" }, ...helpText(field.help)), verdict, ...children];
  }

  /** Every top-level field that has not been placed yet, so that a new one needs no code here. */
  placeRest() {
    return this.#root.children
      .map((field) => ({ field, elements: this.place(field.pointer) }))
      .filter(({ elements }) => elements.length);
  }

  /** @param {string} pointer */
  #find(pointer) {
    let field = this.#root;
    for (const name of pointer.split("/").slice(1)) {
      field = field.children.find((child) => child.name === name) ?? field;
    }
    return field;
  }

  /** @param {JsonObject} request */
  write(request) {
    const { geometry } = request;
    const fields =
      typeof geometry === "string" ? { ...request, geometry: { id: geometry } } : request;
    for (const [pointer, control] of this.#controls) {
      const value = valueAt(fields, pointer);
      control.write(value === null && !control.field.words.includes("null") ? undefined : value);
    }
  }

  /** What has been typed, right or wrong, by pointer. */
  get texts() {
    return Object.fromEntries(
      [...this.#controls].map(([pointer, { input }]) => [pointer, input.value]),
    );
  }

  /** @param {Record<string, string>} texts those of other names are passed over */
  set texts(texts) {
    for (const [pointer, { input }] of this.#controls) input.value = texts[pointer] ?? input.value;
  }

  /**
   * @param {JsonObject} resolved what the daemon makes of the request
   * @param {JsonObject | undefined} earlier
   */
  hint(resolved, earlier) {
    /** @param {Json | undefined} value */
    const leaf = (value) => (isObject(value) ? undefined : value);
    for (const [pointer, control] of this.#controls) {
      const fallback = control.input.value ? undefined : leaf(valueAt(resolved, pointer));
      control.hint(fallback, leaf(valueAt(earlier, pointer)));
    }
  }

  /**
   * @param {Field} field
   * @param {Control[]} wrong receives the controls that cannot be read
   * @returns {Json | undefined}
   */
  #gather(field, wrong) {
    const control = this.#controls.get(field.pointer);
    const own = control?.read();
    if (control && !own) wrong.push(control);
    const entries = field.children
      .map((child) => [child.name, this.#gather(child, wrong)])
      .filter(([, value]) => value !== undefined);
    if (control && entries.length && own?.value !== undefined) {
      control.blame("Give either this or the fields below it.");
      wrong.push(control);
    }
    return entries.length ? Object.fromEntries(entries) : own?.value;
  }

  /** The request, without the fields that are wrong. */
  peek() {
    return /** @type {JsonObject} */ (this.#gather(this.#root, []) ?? {});
  }

  /** The request, or null if a field cannot be read. */
  read() {
    /** @type {Control[]} */
    const wrong = [];
    const request = this.#gather(this.#root, wrong);
    return wrong.length ? null : /** @type {JsonObject} */ (request ?? {});
  }

  /**
   * Shows these errors and those of fields that cannot be read, and no others.
   * @param {FieldError[]} errors
   */
  blame(errors) {
    for (const verdict of this.#verdicts.values()) fill(verdict);
    for (const control of this.#controls.values()) control.blame("");
    this.read();
    for (const error of errors) this.#blameOne(error);
  }

  /**
   * Beside its field, or beside the nearest group that is on the page.
   * @param {FieldError} error
   */
  #blameOne({ pointer, detail }) {
    const control = this.#controls.get(pointer);
    const verdict = this.#verdicts.get(pointer);
    if (control?.element.parentNode) control.blame(detail);
    else if (verdict) verdict.append(notice("error", detail));
    else
      this.#blameOne({ pointer: pointer.slice(0, Math.max(pointer.lastIndexOf("/"), 0)), detail });
  }

  /**
   * For a field that the page lets one choose in its own way: where its errors stand.
   * @param {string} pointer
   */
  takeOver(pointer) {
    const verdict = h("div");
    this.#placed.add(pointer);
    this.#verdicts.set(pointer, verdict);
    return verdict;
  }
}

/**
 * Opens every group that has an error, and goes to the first.
 * @param {HTMLElement} page
 */
export function revealErrors(page) {
  /** @type {NodeListOf<HTMLElement>} */
  const wrong = page.querySelectorAll('[aria-invalid="true"], .notice.error');
  for (const element of wrong) element.closest("details")?.setAttribute("open", "");
  wrong[0]?.focus({ preventScroll: true });
  wrong[0]?.scrollIntoView({ block: "center" });
}
