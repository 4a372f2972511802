/* A job's pictures: the iterates of its preview row, or planes through its result. */
import { Notifier } from "../client/async.js";
import { apiUrl } from "../client/http.js";
import { valueAt } from "../form/fields.js";
import { pictureLoader } from "../image/loader.js";
import { clamp } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { wholeNumberIn } from "../ui/address.js";
import { h } from "../ui/dom.js";
import { button, segments, slider } from "../ui/widgets.js";
import { AXES, calibrationOf, describePlane, extentOf, PLANES } from "./grid.js";
import { hasEnded } from "./status.js";

export class JobPictures {
  /** The user has chosen another picture. */
  changes = new Notifier();
  /** @type {Axis | ""} "" for the iterates */
  axis = "";
  /** @type {number | null} a cycle or a plane; null is the newest, or the middle */
  index = null;
  /** The chosen plane lies beyond the volume, as that of a job beside it may. */
  #outside = false;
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
    const viewer = (this.viewer = new Viewer("Reconstruction", view));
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
    this.axis = (this.#feed.job.result && AXES.find((each) => each === axis)) || "";
    this.index = index;
    this.#outside = Boolean(this.axis) && index !== null && index !== this.plane;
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

  /** The plane that is shown, of those across `axis`. */
  get plane() {
    const { count } = extentOf(this.#feed.job, this.axis || "z");
    return clamp(this.index ?? Math.floor(count / 2), 0, count - 1);
  }

  get #url() {
    const { job, kept } = this.#feed;
    if (this.axis)
      return apiUrl(["jobs", job.id, "slices", `${this.plane}.npy`], { axis: this.axis });
    const { cycle } = this;
    return apiUrl([
      "jobs",
      job.id,
      "iterates",
      `${cycle && kept.includes(cycle) ? cycle : "latest"}.npy`,
    ]);
  }

  /** @param {number} place */
  #slide(place) {
    const { viewable } = this.#feed;
    if (this.axis) this.choose(this.axis, place);
    else this.choose("", place < viewable.length - 1 ? viewable[place] : null);
  }

  /** @returns {import("../image/loader.js").Wish | string} */
  #wish() {
    const { job, hasPicture, newest, cycles } = this.#feed;
    const common = { url: this.#url, calibration: calibrationOf(job, this.axis || "z") };
    if (this.axis) {
      if (this.#outside) return "This job's volume does not reach that far.";
      const caption = describePlane(job, this.axis, this.plane);
      return { ...common, caption: () => caption, keepWindow: true };
    }
    if (!hasPicture) {
      if (hasEnded(job)) return job.cycle ? "" : "The job ended before it had a picture.";
      if (job.phase === "following") return "Waiting for views…";
      return job.state === "queued" ? "Waiting in the queue…" : "Preparing the first picture…";
    }
    const row = valueAt(job.resolved, "/preview_row");
    return {
      ...common,
      version: common.url.includes("/latest.") ? newest : 0,
      keepWindow: this.index !== null,
      caption(headers) {
        const cycle = Number(headers.get("Ripgd-Cycle"));
        const views = cycles.find((data) => data.cycle === cycle)?.views;
        return [
          cycle ? `Cycle ${cycle}` : "First look",
          typeof row === "number" && `row ${row}`,
          views && `from ${views} views`,
        ]
          .filter(Boolean)
          .join(", ");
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
      const [index, { count }] = [this.plane, extentOf(job, this.axis)];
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
