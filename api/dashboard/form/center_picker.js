/* A trial slice, and below it one spot of it, magnified, about five neighbouring centres. The
 * middle one is the choice. */
import { coalesce, isAbort } from "../client/async.js";
import { busiestSpot } from "../image/statistics.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { h } from "../ui/dom.js";
import { formatNumber } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, dropdown } from "../ui/widgets.js";
import { valueAt } from "./fields.js";
import { trialCache, trialRequest } from "./trials.js";

const OFFSETS = [-2, -1, 0, 1, 2];
const SPACINGS = [0.25, 0.5, 1, 2, 5, 10, 25];
const SPOT_PIXELS = 48; // and more for a wide spacing, which smears an edge further

/** @type {Calibration} */
const PIXELS = { pixelWidth: 1, pixelHeight: 1, valueUnit: "", axes: ["x", "y"] };

/** @typedef {import("./trials.js").Trial} Trial */

export class CenterPicker {
  #view = new View();
  #loupe = new View();
  #large = new Viewer("Trial slice", this.#view, { picked: (spot) => this.#magnify(spot) });
  #tiles = OFFSETS.map((offset) => this.#makeTile(offset));
  #spacing = dropdown(
    "Spacing of the trials",
    SPACINGS.map((step) => [String(step), `${step} px apart`]),
    () => this.refresh(),
  );
  /** @type {Map<number, Trial>} those that have come, by offset */
  #trials = new Map();
  /** The request without its centre. While that stays, so do the window and the spot. */
  #subject = "";
  #isDefault = true;
  #version = 0;
  #reload = coalesce(() => this.#load().catch((error) => this.#fail(error)));
  #fetch;
  #wanted;
  #chosen;

  /**
   * @param {AbortSignal} signal
   * @param {() => JsonObject} wanted the job request
   * @param {(center: number | undefined) => void} chosen
   */
  constructor(signal, wanted, chosen) {
    this.#fetch = trialCache(signal);
    this.#wanted = wanted;
    this.#chosen = chosen;
    this.#spacing.value = "1";
    this.#large.say("Reconstructing a trial slice…");
    const advice = h("p", { class: "muted" }, "Click an edge to magnify it. Pick the sharpest.");
    const reset = button("Use the default", () => this.#choose(undefined));
    this.element = h(
      "div",
      { class: "center-picker" },
      this.#large.element,
      h("div", { class: "trials" }, ...this.#tiles.map((tile) => tile.element)),
      h("div", { class: "toolbar" }, advice, this.#spacing, reset),
    );
  }

  /** To be called when the request may have changed. */
  refresh() {
    this.#version++;
    this.#reload();
  }

  /** @param {number} offset */
  #makeTile(offset) {
    const viewer = new Viewer("Magnified trial", this.#loupe, { passive: true });
    const label = h("span");
    const pick = () => this.#trials.has(0) && this.#choose(this.#centerAt(offset));
    const element = button(viewer.element, pick, {
      class: "trial",
      "aria-label": "No trial yet",
      "aria-current": offset === 0 && "true",
      onpointerenter: () => this.#enlarge(offset),
      onpointerleave: () => this.#enlarge(0),
    });
    element.append(label);
    return { offset, viewer, label, element };
  }

  /** @param {number} offset */
  #centerAt(offset) {
    const middle = this.#trials.get(0)?.center ?? NaN;
    return Math.round((middle + offset * Number(this.#spacing.value)) * 100) / 100;
  }

  /** @param {number | undefined} center */
  #choose(center) {
    this.#chosen(center);
    this.refresh();
  }

  /** @param {number} offset */
  #enlarge(offset, keepWindow = true) {
    const trial = this.#trials.get(offset);
    if (!trial) return;
    const origin = !offset && this.#isDefault ? " (default)" : "";
    const caption = `Centre ${formatNumber(trial.center, 6)}${origin}`;
    this.#large.show(trial.picture, PIXELS, { caption, keepWindow });
  }

  /** @param {{x: number, y: number}} spot */
  #magnify({ x, y }) {
    const width = this.#trials.get(0)?.picture.width ?? 1;
    const side = Math.min((SPOT_PIXELS + 8 * Number(this.#spacing.value)) / width, 1);
    this.#loupe.update({ zoom: 1 / side, x, y });
    this.#loupe.setWindow(this.#view.min, this.#view.max);
    this.#large.frame({ x: this.#loupe.x, y: this.#loupe.y, side });
  }

  async #load() {
    const started = this.#version;
    const fields = this.#wanted();
    const first = await this.#fetch(trialRequest(fields));
    const subject = trialRequest(fields, 0);
    const same = subject === this.#subject;
    this.#subject = subject;
    this.#isDefault = valueAt(fields, "/geometry/center") === undefined;
    this.#trials = new Map([[0, first]]);
    this.#enlarge(0, same);
    this.#magnify(same ? this.#loupe : busiestSpot(first.picture, SPOT_PIXELS / 2));
    for (const { offset, viewer, label, element } of this.#tiles) {
      label.textContent = formatNumber(this.#centerAt(offset), 6);
      element.setAttribute("aria-label", `Centre ${label.textContent}`);
      viewer.say("…");
    }
    for (const { offset, viewer } of this.#tiles) {
      if (started !== this.#version) return;
      try {
        const body = trialRequest(fields, this.#centerAt(offset));
        const trial = offset ? await this.#fetch(body) : first;
        this.#trials.set(offset, trial);
        viewer.show(trial.picture, PIXELS);
      } catch (error) {
        if (isAbort(error)) throw error;
        viewer.say("none"); // such as a centre beyond the detector
      }
    }
  }

  /** @param {unknown} error */
  #fail(error) {
    this.#trials.clear();
    for (const { viewer, label, element } of this.#tiles) {
      viewer.say("");
      label.textContent = "";
      element.setAttribute("aria-label", "No trial yet");
    }
    this.#large.say(messageOf(error));
  }
}
