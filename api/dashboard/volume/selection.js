/* What is picked in a volume: the point where the planes cross, a box to export, and a line or a
 * region to measure. All are in voxels, and all live in the address. */
import { Notifier } from "../client/async.js";
import { clamp } from "../image/view.js";
import { AXES, extentOf } from "../job/grid.js";
import { noteInAddress, numbersIn } from "../ui/address.js";

/** @typedef {{tool: "line" | "region", axis: Axis, from: [number, number], to: [number, number]}} Probe */

export class Selection {
  changes = new Notifier();
  /** @type {Partial<Record<Axis, number>>} */
  #at = {};
  /** @type {Partial<Record<Axis, [number, number]>>} a start, and a stop that is left out */
  #box = {};
  /** @type {Probe | null} its ends are a column and a row of the plane across its axis */
  probe = null;
  #feed;

  /**
   * @param {import("../job/feed.js").JobFeed} feed
   * @param {URLSearchParams} query
   */
  constructor(feed, query) {
    this.#feed = feed;
    for (const axis of AXES) {
      this.#at[axis] = numbersIn(query, axis, 1)?.[0];
      const ends = numbersIn(query, `box-${axis}`, 2);
      if (ends) this.#box[axis] = [ends[0], ends[1]];
      for (const tool of /** @type {const} */ (["line", "region"])) {
        const [a, b, c, d] = numbersIn(query, `${tool}-${axis}`, 4)?.map(Math.round) ?? [];
        if (d !== undefined) this.probe = { tool, axis, from: [a, b], to: [c, d] };
      }
    }
  }

  /** @param {Axis} axis */
  count(axis) {
    return extentOf(this.#feed.job, axis).count;
  }

  /** @param {Axis} axis */
  at(axis) {
    return clamp(Math.floor(this.#at[axis] ?? this.count(axis) / 2), 0, this.count(axis) - 1);
  }

  /**
   * Never empty.
   * @param {Axis} axis
   * @returns {[number, number]}
   */
  range(axis) {
    const count = this.count(axis);
    const [start, stop] = (this.#box[axis] ?? [0, count]).map(Math.round);
    const first = clamp(start, 0, count - 1);
    return [first, clamp(stop, first + 1, count)];
  }

  /** @param {Axis} axis */
  isCut(axis) {
    const [start, stop] = this.range(axis);
    return stop - start < this.count(axis);
  }

  /** @param {Partial<Record<Axis, number>>} place */
  move(place) {
    Object.assign(this.#at, place);
    this.changes.notify();
  }

  /** @param {Partial<Record<Axis, [number, number] | undefined>>} ranges undefined is all */
  cut(ranges) {
    Object.assign(this.#box, ranges);
    this.changes.notify();
  }

  /** @param {Probe | null} probe */
  measure(probe) {
    this.probe = probe;
    this.changes.notify();
  }

  note() {
    const { probe } = this;
    const changes = AXES.flatMap((axis) => [
      [axis, this.#at[axis] === undefined ? null : this.at(axis)],
      [`box-${axis}`, this.isCut(axis) ? this.range(axis).join("_") : null],
      ...["line", "region"].map((tool) => [
        `${tool}-${axis}`,
        probe?.tool === tool && probe.axis === axis ? [...probe.from, ...probe.to].join("_") : null,
      ]),
    ]);
    noteInAddress(Object.fromEntries(changes));
  }
}
