/* A trial slice, and below it one spot of it, magnified, for five neighbouring values of a knob. The
 * middle one is the choice. */
import { coalesce, isAbort } from "../client/async.js";
import { busiestSpot } from "../image/statistics.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { noteInAddress, wholeNumberIn } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { formatNumber } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, dropdown, notice, segments, slider } from "../ui/widgets.js";
import { valueAt, withValue } from "./fields.js";
import { KNOBS, valueBeside } from "./knobs.js";
import { trialCache } from "./trials.js";

const OFFSETS = [-2, -1, 0, 1, 2];
const SPOT_PIXELS = 56;

/** @type {Calibration} */
export const PIXELS = { pixelWidth: 1, pixelHeight: 1, valueUnit: "", axes: ["x", "y"] };

export class TrialPicker {
  #view = new View();
  #spot = { x: 0, y: 0 };
  #large = new Viewer("Trial slice", this.#view, { picked: (spot) => this.#magnify(spot) });
  #tiles = OFFSETS.map((offset) => this.#makeTile(offset));
  #spacing = dropdown("Spacing of the trials", [], () => this.refresh());
  #rowSlider = slider("Row of the trials", (row) => this.#takeRow(row));
  #advice = h("p", { class: "muted" });
  #doubts = h("div", { class: "notices" });
  #knob = KNOBS.center;
  /** @type {number | null} null follows the request's preview row */
  #row;
  /** The request without the knob's value. While that stays, so do the window and the spot. */
  #subject = "";
  #isDefault = true;
  #version = 0;
  #reload = coalesce(() => this.#load().catch((error) => this.#fail(error)));
  #fetch;
  #rows;
  #wanted;
  #chosen;

  /**
   * @param {Visit} visit
   * @param {number} rows the scan's
   * @param {() => {asked: JsonObject, resolved: JsonObject}} wanted the job request, and what the daemon makes of it
   * @param {(pointer: string, value: Json | undefined) => void} chosen
   */
  constructor({ query, signal }, rows, wanted, chosen) {
    this.#fetch = trialCache(signal);
    this.#rows = rows;
    this.#row = wholeNumberIn(query, "row");
    this.#wanted = wanted;
    this.#chosen = chosen;
    this.#rowSlider.element.hidden = rows < 2;
    const first = Object.keys(KNOBS).find((name) => name === query.get("try")) ?? "center";
    this.#takeKnob(first);
    const knobs = segments(
      "What to try",
      Object.entries(KNOBS).map(([name, { title }]) => [name, title]),
      first,
      (name) => {
        noteInAddress({ try: name });
        this.#takeKnob(name);
        this.refresh();
      },
    );
    const reset = button("Use the default", () => this.#chosen(this.#knob.pointer, undefined));
    this.element = h(
      "div",
      { class: "trial-picker" },
      h("div", { class: "toolbar" }, knobs.element, this.#rowSlider.element),
      this.#large.element,
      h("div", { class: "trials" }, ...this.#tiles.map((tile) => tile.element)),
      h("div", { class: "toolbar" }, this.#advice, this.#spacing, reset),
      this.#doubts,
    );
  }

  /** To be called when the request may have changed. */
  refresh() {
    this.#version++;
    this.#reload();
  }

  /** @param {string} name */
  #takeKnob(name) {
    const { steps, spell, advice } = (this.#knob = KNOBS[name]);
    fill(this.#spacing, ...steps.map((step) => h("option", { value: step }, spell(step))));
    this.#spacing.selectedIndex = Math.floor(steps.length / 2);
    this.#advice.textContent = advice;
    this.#clear("Reconstructing a trial slice…");
  }

  /** @param {number} row */
  #takeRow(row) {
    this.#row = row;
    noteInAddress({ row });
    this.#rowSlider.set(row, this.#rows, `Row ${row}`);
    this.refresh();
  }

  /** @param {number} offset */
  #makeTile(offset) {
    const view = new View();
    const viewer = new Viewer("Magnified trial", view, { passive: true });
    const label = h("span");
    // The tiles are renumbered by a first click, and by leaving a field that was typed in. So it
    // is the number at the press that counts.
    let pressed = NaN;
    /** @type {() => void} */
    const press = () => void (pressed = tile.value);
    /** @param {MouseEvent} event */
    const pick = ({ detail: clicks }) => {
      const value = clicks ? pressed : tile.value;
      if (clicks < 2 && !Number.isNaN(value)) this.#chosen(this.#knob.pointer, this.#spell(value));
    };
    const element = h(
      "button",
      {
        type: "button",
        class: "trial",
        onclick: pick,
        onpointerdown: press,
        onpointerenter: () => this.#enlarge(offset),
        onpointerleave: () => this.#enlarge(0),
      },
      viewer.element,
      label,
    );
    const tile = { offset, view, viewer, label, element, value: NaN };
    return tile;
  }

  /** @param {number} offset */
  #enlarge(offset, keepWindow = !this.#knob.whole) {
    const { viewer, value } = this.#tiles[OFFSETS.indexOf(offset)];
    if (!viewer.shown) return;
    const origin =
      !offset && this.#isDefault ? (this.#knob.offered ? " (not chosen yet)" : " (default)") : "";
    const caption = `${this.#knob.title} ${formatNumber(value, 6)}${origin}`;
    this.#large.show(viewer.shown.picture, PIXELS, { caption, keepWindow });
  }

  /** @param {{x: number, y: number}} spot */
  #magnify({ x, y }) {
    this.#spot = { x, y };
    const { whole } = this.#knob;
    const smear = this.#knob === KNOBS.center ? 8 * Number(this.#spacing.value) : 0;
    const side = whole
      ? 1
      : Math.min((SPOT_PIXELS + smear) / (this.#large.shown?.picture.width ?? 1), 1);
    for (const { view } of this.#tiles) {
      view.update({ zoom: 1 / side, x, y });
      if (whole) view.fitWindow();
      else view.setWindow(this.#view.min, this.#view.max);
    }
    const middle = this.#tiles[0].view;
    /** @type {(sign: number) => [number, number]} */
    const corner = (sign) => [
      0.5 + middle.x + (sign * side) / 2,
      0.5 + middle.y + (sign * side) / 2,
    ];
    this.#large.mark(whole ? [] : [{ kind: "box", from: corner(-1), to: corner(1) }]);
  }

  /**
   * As the knob's field takes it.
   * @param {number} value
   */
  #spell(value) {
    const { listed, pointer } = this.#knob;
    return listed
      ? [value, ...[valueAt(this.#wanted().resolved, pointer) ?? []].flat().slice(1)]
      : value;
  }

  /** The request for the row that is tried, which need not be among the job's. */
  #request() {
    const { asked, resolved } = this.#wanted();
    const row = Math.min(
      this.#row ?? Number(resolved.preview_row ?? Math.floor(this.#rows / 2)),
      this.#rows - 1,
    );
    this.#rowSlider.set(row, this.#rows, `Row ${row}`);
    // A back-projection corrects only what it is told to, and should show what the job will solve.
    const sought = ["/geometry/direction", "/geometry/detector_roll"].filter(
      (pointer) => valueAt(resolved, pointer) === "auto",
    );
    /** @type {JsonObject} */
    const fields = { ...asked, prepare: resolved.prepare ?? null, rows: null, preview_row: row };
    return sought.reduce((all, pointer) => withValue(all, pointer, "auto"), fields);
  }

  async #load() {
    const [started, knob, fields] = [this.#version, this.#knob, this.#request()];
    const { asked, resolved } = this.#wanted();
    const solved = knob.solved || (valueAt(resolved, KNOBS.strength.pointer) ?? 1) !== 1;
    const [given, applied] = [asked, resolved].map(
      (each) => [valueAt(each, knob.pointer)].flat()[0],
    );
    const stated = knob.start !== undefined && typeof applied === "number" ? applied : knob.start;
    const first = await this.#fetch(
      stated === undefined ? fields : withValue(fields, knob.pointer, this.#spell(stated)),
      solved,
    );
    if (started !== this.#version) return;
    // The others take what it has found, so that they differ in one thing alone.
    const found = Object.entries(first.found).filter(
      ([pointer]) => valueAt(resolved, pointer) === "auto",
    );
    const settled = found.reduce((all, [pointer, value]) => withValue(all, pointer, value), fields);
    /** @param {number} value */
    const tryWith = (value) =>
      this.#fetch(withValue(settled, knob.pointer, this.#spell(value)), solved);
    const subject = JSON.stringify([knob.title, withValue(fields, knob.pointer, 0)]);
    const same = subject === this.#subject;
    this.#subject = subject;
    this.#isDefault = given === undefined && !(knob.offered && applied);
    fill(this.#doubts, ...first.warnings.map((text) => notice("warning", text)));
    for (const tile of this.#tiles) {
      tile.value = valueBeside(
        knob,
        stated ?? Number(first.found[knob.pointer].toFixed(2)),
        Number(this.#spacing.value),
        tile.offset,
      );
      tile.label.textContent = formatNumber(tile.value, 6);
      tile.element.setAttribute("aria-label", `${knob.title} ${tile.label.textContent}`);
      tile.element.setAttribute(
        "aria-current",
        String(
          !tile.offset &&
            (tile.value === applied ||
              (!knob.offered && (given === undefined || stated === undefined))),
        ),
      );
      if (tile.offset) tile.viewer.say("…");
      else tile.viewer.show(first.picture, PIXELS);
    }
    this.#enlarge(0, same && !knob.whole);
    this.#magnify(same ? this.#spot : busiestSpot(first.picture, SPOT_PIXELS / 2));
    for (const { offset, viewer, value } of this.#tiles) {
      try {
        const trial = offset ? await tryWith(value) : first;
        if (started !== this.#version) return;
        viewer.show(trial.picture, PIXELS);
      } catch (error) {
        if (isAbort(error) || started !== this.#version) return;
        viewer.say("none"); // such as a centre beyond the detector
      }
    }
  }

  /** @param {unknown} error */
  #fail(error) {
    if (!isAbort(error)) this.#clear(messageOf(error));
  }

  /** @param {string} text */
  #clear(text) {
    for (const tile of this.#tiles) {
      tile.value = NaN;
      tile.viewer.say("");
      tile.label.textContent = "";
      tile.element.setAttribute("aria-label", "No trial yet");
    }
    fill(this.#doubts);
    this.#large.say(text);
  }
}
