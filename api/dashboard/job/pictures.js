/* A job's pictures: the iterates of its preview row, or planes through its result. */
import { Notifier } from "../client/async.js";
import { apiUrl } from "../client/http.js";
import { valueAt } from "../form/fields.js";
import { pictureLoader } from "../image/loader.js";
import { Viewer } from "../image/viewer.js";
import { wholeNumberIn } from "../ui/address.js";
import { h } from "../ui/dom.js";
import { button, segments, slider } from "../ui/widgets.js";
import { hasEnded } from "./status.js";

/** @type {Record<string, {name: string, axes: [string, string]}>} by the axis that is fixed */
const PLANES = {
  z: { name: "Slice", axes: ["x", "y"] },
  y: { name: "Plane y =", axes: ["x", "slice"] },
  x: { name: "Plane x =", axes: ["y", "slice"] },
};

/**
 * @param {Job} job
 * @param {string} axis
 * @returns {Calibration}
 */
export function calibrationOf({ result, resolved }, axis = "z") {
  const pixel = result?.pixel ?? (Number(valueAt(resolved, "/geometry/grid_pixel")) || 1);
  const unit = result?.length_unit ?? String(valueAt(resolved, "/geometry/length_unit") ?? "pixel");
  return {
    pixelWidth: pixel,
    pixelHeight: axis === "z" ? pixel : (result?.slice_pitch ?? pixel),
    lengthUnit: unit,
    valueUnit: `per ${unit}`,
    axes: PLANES[axis].axes,
  };
}

/**
 * The detector row of a slice, where that is another number. A cone's slices have none.
 * @param {Job} job
 * @param {number} slice
 */
function describeRow({ resolved }, slice) {
  const row =
    Number(valueAt(resolved, "/rows/start")) + slice * Number(valueAt(resolved, "/prepare/bin"));
  return row > slice && valueAt(resolved, "/geometry/beam") !== "cone" ? `, row ${row}` : "";
}

export class JobPictures {
  /** The user has chosen another picture. */
  changes = new Notifier();
  /** @type {string} "" for the iterates, or a key of PLANES */
  axis = "";
  /** @type {number | null} a cycle or a plane; null is the newest, or the middle */
  index = null;
  #feed;
  #load;
  #latest = button("Latest", () => this.choose("", null));
  #slider = slider("Cycle or slice", (place) => this.#slide(place), this.#latest);
  #sources = segments(
    "What is shown",
    [
      ["", "Iterates"],
      ["z", "Slices"],
      ["y", "x–z"],
      ["x", "y–z"],
    ],
    "",
    (axis) => this.choose(axis, null),
  );

  /**
   * @param {import("./feed.js").JobFeed} feed
   * @param {import("../image/view.js").View} view
   * @param {AbortSignal} signal
   */
  constructor(feed, view, signal) {
    this.#feed = feed;
    const viewer = new Viewer("Reconstruction", view);
    this.#load = pictureLoader(viewer, signal, () => this.#wish());
    const controls = h("div", { class: "toolbar" }, this.#sources.element, this.#slider.element);
    this.element = h("div", { class: "pictures" }, viewer.element, controls);
    feed.changes.listen(() => this.#update());
    this.#update();
  }

  /**
   * @param {string} axis
   * @param {number | null} index
   */
  choose(axis, index) {
    this.axis = this.#feed.job.result && Object.hasOwn(PLANES, axis) ? axis : "";
    this.index = index;
    this.#update();
    this.changes.notify();
  }

  /** @param {URLSearchParams} query as `address` gave it */
  restore(query) {
    const axis = query.get("axis") ?? "";
    this.choose(axis, wholeNumberIn(query, axis ? "index" : "cycle"));
  }

  get address() {
    return {
      axis: this.axis,
      index: this.axis ? this.index : null,
      cycle: this.axis ? null : this.index,
    };
  }

  /** The kept cycle nearest to the chosen one; null while it follows the newest. */
  get cycle() {
    const { viewable } = this.#feed;
    const wanted = this.index;
    if (this.axis || wanted === null || !viewable.length) return null;
    return viewable.reduce((best, cycle) =>
      Math.abs(cycle - wanted) < Math.abs(best - wanted) ? cycle : best,
    );
  }

  get #planes() {
    const { result } = this.#feed.job;
    const count = (this.axis === "z" ? result?.slices : result?.size) ?? 1;
    return { count, index: Math.min(this.index ?? Math.floor(count / 2), count - 1) };
  }

  /**
   * The picture that is shown.
   * @param {"png" | "npy"} format
   * @param {{min?: number, max?: number}} window
   */
  url(format, window = {}) {
    const { job, kept } = this.#feed;
    if (this.axis) {
      return apiUrl(["jobs", job.id, "slices", `${this.#planes.index}.${format}`], {
        axis: this.axis,
        ...window,
      });
    }
    const { cycle } = this;
    return apiUrl(
      ["jobs", job.id, "iterates", `${cycle && kept.includes(cycle) ? cycle : "latest"}.${format}`],
      window,
    );
  }

  /** @param {number} place */
  #slide(place) {
    const { viewable } = this.#feed;
    if (this.axis) this.choose(this.axis, place);
    else this.choose("", place < viewable.length - 1 ? viewable[place] : null);
  }

  /** @returns {import("../image/loader.js").Wish | string} */
  #wish() {
    const { job, hasPicture, newest } = this.#feed;
    const common = { url: this.url("npy"), calibration: calibrationOf(job, this.axis || "z") };
    if (this.axis) {
      const { index } = this.#planes;
      const caption = `${PLANES[this.axis].name} ${index}${this.axis === "z" ? describeRow(job, index) : ""}`;
      return { ...common, caption: () => caption, keepWindow: true };
    }
    if (!hasPicture) {
      if (hasEnded(job)) return job.cycle ? "" : "The job ended before it had a picture.";
      return job.state === "queued" ? "Waiting in the queue…" : "Preparing the first picture…";
    }
    const row = valueAt(job.resolved, "/preview_row");
    return {
      ...common,
      version: common.url.includes("/latest.") ? newest : 0,
      keepWindow: this.index !== null,
      caption(headers) {
        const cycle = Number(headers.get("Ripgd-Cycle"));
        return `${cycle ? `Cycle ${cycle}` : "First look"}${typeof row === "number" ? `, row ${row}` : ""}`;
      },
    };
  }

  #update() {
    const { job, viewable, newest } = this.#feed;
    this.#sources.element.hidden = !job.result || (job.result.slices < 2 && !this.axis);
    this.#sources.select(this.axis);
    this.#latest.hidden = Boolean(this.axis) || hasEnded(job);
    this.#latest.setAttribute("aria-pressed", String(this.index === null));
    if (this.axis) {
      const { index, count } = this.#planes;
      this.#slider.set(index, count, `${PLANES[this.axis].name} ${index} of 0–${count - 1}`);
    } else {
      const cycle = this.cycle ?? newest;
      this.#slider.set(
        viewable.indexOf(cycle),
        viewable.length,
        newest ? `Cycle ${cycle} of ${newest}` : "No cycle yet",
      );
    }
    this.#load();
  }
}
