/* One of the three planes through the point that is picked. */
import { apiUrl } from "../client/http.js";
import { attachDrawing } from "../image/gestures.js";
import { pictureLoader } from "../image/loader.js";
import { clamp, View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { AXES, calibrationOf, describePlane, PLANES } from "../job/grid.js";
import { hasEnded } from "../job/status.js";
import { h } from "../ui/dom.js";
import { slider } from "../ui/widgets.js";

const LEAST_BIN = 4; // the daemon keeps a large volume binned by this, and by its doubles
const SCREEN_PIXELS = 400; // about a plane's width

/** @typedef {import("./selection.js").Selection} Selection */

/**
 * @typedef {object} Setting
 * @property {import("../job/feed.js").JobFeed} feed
 * @property {Selection} selection
 * @property {() => string} tool "point", "line", "region" or "box"
 * @property {() => {start: number, stop: number}[]} done the slices of a running job
 * @property {AbortSignal} signal
 */

export class Plane {
  view = new View();
  #setting;
  #slider;
  #load;

  /**
   * @param {Axis} axis
   * @param {Setting} setting
   */
  constructor(axis, setting) {
    this.axis = axis;
    this.#setting = setting;
    const { selection, tool, signal } = setting;
    const { across, down } = PLANES[axis];
    const label = `Plane across ${axis}`;
    this.viewer = new Viewer(label, this.view, {
      picked: ({ x, y }) =>
        selection.move({
          [across]: (0.5 + x) * selection.count(across),
          [down]: (0.5 + y) * selection.count(down),
        }),
    });
    attachDrawing(
      this.viewer.element,
      () => tool() !== "point",
      (from, to) => this.#draw(from, to),
    );
    this.#slider = slider(label, (index) => selection.move({ [axis]: index }));
    this.#load = pictureLoader(this.viewer, signal, () => this.#wish());
    this.view.changes.listen(this.#load);
    this.element = h(
      "section",
      { class: "pictures cut", "aria-label": label },
      this.viewer.element,
      this.#slider.element,
    );
  }

  update() {
    const { selection } = this.#setting;
    const index = selection.at(this.axis);
    this.#slider.set(index, selection.count(this.axis), `${PLANES[this.axis].name} ${index}`);
    this.viewer.mark(this.#marks());
    this.#load();
  }

  /** No finer than the screen shows, unless it is measured: a whole plane across x is slow to read. */
  get #bin() {
    const { selection } = this.#setting;
    const spare = Math.min(
      selection.count("x") / (SCREEN_PIXELS * this.view.zoom),
      selection.count("z") / LEAST_BIN,
    );
    return spare < LEAST_BIN || selection.probe?.axis === this.axis
      ? 1
      : 2 ** Math.floor(Math.log2(spare));
  }

  /** @returns {import("../image/loader.js").Wish | string} */
  #wish() {
    const { axis } = this;
    const {
      feed: { job },
      selection,
      done,
    } = this.#setting;
    const index = selection.at(axis);
    const calibration = calibrationOf(job, axis);
    const name = describePlane(job, axis, index);
    /** @param {Record<string, string>} more */
    const whole = (more = {}) =>
      apiUrl(["jobs", job.id, "slices", `${index}.npy`], { axis, ...more });
    if (!job.result) {
      if (hasEnded(job)) return "The job has no result.";
      if (!done().length) return "No slice is done yet.";
      if (axis !== "z")
        return {
          url: whole({ unfinished: "sample" }),
          version: JSON.stringify(done()),
          calibration: { ...calibration, sampled: axis === "x" },
          caption: () => `${name}, so far`,
        };
      if (!done().some(({ start, stop }) => index >= start && index < stop))
        return `${name} is not done yet.`;
    }
    const bin = job.result ? this.#bin : 1;
    if (bin === 1) return { url: whole(), calibration, caption: () => name };
    const start =
      bin * Math.min(Math.floor(index / bin), Math.floor(selection.count(axis) / bin) - 1);
    return {
      url: apiUrl(["jobs", job.id, "result.npy"], { [axis]: `${start}:${start + bin}`, bin }),
      flat: AXES.indexOf(axis),
      calibration: {
        ...calibration,
        bin,
        pixelWidth: bin * calibration.pixelWidth,
        pixelHeight: bin * calibration.pixelHeight,
      },
      caption: () => `Planes ${start} to ${start + bin - 1}, binned. Zoom in for each voxel`,
    };
  }

  /**
   * @param {PointerEvent} first
   * @param {PointerEvent} last
   */
  #draw(first, last) {
    const { selection, tool } = this.#setting;
    const { across, down } = PLANES[this.axis];
    const [from, to] = [first, last].map((event) => {
      const shares = this.viewer.placeOf(event);
      const voxel = [across, down].map((along, side) =>
        clamp(Math.floor(shares[side] * selection.count(along)), 0, selection.count(along) - 1),
      );
      return /** @type {[number, number]} */ (voxel);
    });
    const [kind, axis] = [tool(), this.axis];
    if (kind === "line" || kind === "region")
      return selection.measure({ tool: kind, axis, from, to });
    /** @param {0 | 1} side */
    const range = (side) => [Math.min(from[side], to[side]), Math.max(from[side], to[side]) + 1];
    selection.cut({ [across]: range(0), [down]: range(1) });
  }

  /** @returns {Mark[]} */
  #marks() {
    const { selection } = this.#setting;
    const { across, down } = PLANES[this.axis];
    /** @type {(column: number, row: number) => [number, number]} */
    const share = (column, row) => [column / selection.count(across), row / selection.count(down)];
    const [u, v] = share(selection.at(across) + 0.5, selection.at(down) + 0.5);
    /** @type {Mark[]} */
    const marks = [
      { kind: "hair", from: [u, 0], to: [u, 1] },
      { kind: "hair", from: [0, v], to: [1, v] },
    ];
    if (selection.isCut(across) || selection.isCut(down)) {
      const [[left, right], [top, bottom]] = [selection.range(across), selection.range(down)];
      marks.push({ kind: "box", from: share(left, top), to: share(right, bottom) });
    }
    const { probe } = selection;
    if (probe?.axis !== this.axis) return marks;
    const [from, to] = [probe.from, probe.to].map(([column, row]) =>
      share(column + 0.5, row + 0.5),
    );
    return [...marks, { kind: probe.tool, from, to }];
  }
}
