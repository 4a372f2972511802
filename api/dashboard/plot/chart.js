/* A line chart in SVG, with a log y axis unless its plot is `linear`. Its colours come from the style sheet. */
import { drawing, fill, h, svg } from "../ui/dom.js";
import { formatNumber } from "../ui/format.js";
import { makeScale, thin } from "./scale.js";

const EDGE = { top: 8, right: 14, bottom: 22, left: 54 };
const MOST_DOTS = 40;

/**
 * @typedef {[x: number, y: number]} Point
 * @typedef {object} Plot
 * @property {{label: string, points: Point[], marked?: number}[]} series `marked` is an x
 * @property {boolean} [linear]
 * @property {{label: string, log?: boolean, whole?: boolean, rule?: number}} x `rule` gets a line
 */

/**
 * @param {Plot["series"]} series
 * @param {0 | 1} axis
 * @param {number} [also] a value that must be in it
 * @returns {[number, number]}
 */
function rangeOf(series, axis, also) {
  let [least, most] = [also ?? Infinity, also ?? -Infinity];
  for (const { points } of series) {
    for (const point of points) {
      least = Math.min(least, point[axis]);
      most = Math.max(most, point[axis]);
    }
  }
  return [least, most];
}

/**
 * @param {Point[]} points
 * @param {(point: Point) => number} distance
 */
function nearest(points, distance) {
  return points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
}

export class Chart {
  /** @type {Plot} */
  #plot = { series: [], x: { label: "" } };
  /** @type {number | null} the pointer's distance from the left edge */
  #pointer = null;
  /** @type {number | null} the x of the point that is read */
  #read = null;
  #figure = svg("svg", { role: "img" });
  #frame = h("div", { class: "chart" }, this.#figure);
  #legend = h("div", { class: "legend" });
  #redraw = drawing(this.#frame, () => this.#draw());
  element = h("div", {}, this.#frame, this.#legend);

  /**
   * @param {string} label
   * @param {(x: number) => void} [picked] a point was clicked
   */
  constructor(label, picked) {
    this.#figure.setAttribute("aria-label", label);
    /** @param {MouseEvent} event */
    const point = (event) => {
      const left = this.#frame.getBoundingClientRect().left;
      this.#pointer = event.type === "pointerleave" ? null : event.clientX - left;
      this.#redraw();
    };
    this.#frame.addEventListener("pointermove", point);
    this.#frame.addEventListener("pointerleave", point);
    this.#frame.addEventListener("click", (event) => {
      point(event);
      this.#draw();
      if (this.#read !== null) picked?.(this.#read);
    });
  }

  /** @param {Plot} plot points that a log axis cannot show are left out */
  show(plot) {
    const series = plot.series.map((line) => ({
      ...line,
      points: line.points.filter(
        ([x, y]) => (plot.linear ? Number.isFinite(y) : y > 0) && (x > 0 || !plot.x.log),
      ),
    }));
    this.#plot = { ...plot, series };
    this.#redraw();
  }

  #draw() {
    const { series, x } = this.#plot;
    const { clientWidth: width, clientHeight: height } = this.#frame;
    if (!series.some((line) => line.points.length)) {
      fill(
        this.#figure,
        svg("text", { x: "50%", y: "50%", class: "tick-x" }, "Nothing to plot yet"),
      );
      fill(this.#legend);
      return;
    }
    const [right, bottom] = [width - EDGE.right, height - EDGE.bottom];
    const across = makeScale(...rangeOf(series, 0, x.rule), {
      ...x,
      count: Math.floor(width / 70),
      margin: 0.02,
    });
    const up = makeScale(...rangeOf(series, 1), {
      log: !this.#plot.linear,
      count: Math.floor(height / 32),
      margin: 0.06,
    });
    /** @type {(point: Point) => Point} */
    const place = ([a, b]) => [
      EDGE.left + across.share(a) * (right - EDGE.left),
      bottom - up.share(b) * (bottom - EDGE.top),
    ];
    const columns = across.ticks.flatMap((tick) => {
      const [at] = place([tick, 1]);
      return [
        svg("line", { x1: at, x2: at, y1: EDGE.top, y2: bottom }),
        svg("text", { x: at, y: height - 6, class: "tick-x" }, formatNumber(tick, 7)),
      ];
    });
    const rows = up.ticks.flatMap((tick) => {
      const [, at] = place([1, tick]);
      return [
        svg("line", { x1: EDGE.left, x2: right, y1: at, y2: at }),
        svg("text", { x: EDGE.left - 6, y: at + 4, class: "tick-y" }, formatNumber(tick, 7)),
      ];
    });
    const ruled = x.rule && place([x.rule, 1])[0];
    fill(
      this.#figure,
      ...columns,
      ...rows,
      Boolean(ruled) &&
        svg("line", { x1: ruled, x2: ruled, y1: EDGE.top, y2: bottom, class: "rule" }),
    );
    fill(this.#legend);
    this.#read = null;
    series.forEach((line, index) => line.points.length && this.#drawLine(line, index, place));
  }

  /**
   * The legend reads the point nearest to the pointer, else the marked one, else the last.
   * @param {Plot["series"][number]} line
   * @param {number} index
   * @param {(point: Point) => Point} place
   */
  #drawLine({ label, points, marked = points[points.length - 1][0] }, index, place) {
    const pointer = this.#pointer;
    const read = nearest(points, (point) =>
      Math.abs(pointer === null ? point[0] - marked : place(point)[0] - pointer),
    );
    const path = thin(points.map(place));
    const dots =
      points.length > MOST_DOTS ? [] : path.map(([cx, cy]) => svg("circle", { cx, cy, r: 2 }));
    const [cx, cy] = place(read);
    const group = { class: `series series-${index}` };
    this.#figure.append(
      svg(
        "g",
        group,
        svg("polyline", { points: path.join(" ") }),
        ...dots,
        svg("circle", { cx, cy, r: 5, class: "read" }),
      ),
    );
    const where = ` at ${this.#plot.x.label} ${formatNumber(read[0], this.#plot.x.whole ? 9 : 3)}`;
    this.#legend.append(h("span", group, `${label} `, h("b", {}, formatNumber(read[1])), where));
    /** @param {number} x */
    const gap = (x) => Math.abs(place([x, 1])[0] - (pointer ?? 0));
    if (this.#read === null || gap(read[0]) < gap(this.#read)) this.#read = read[0];
  }
}
