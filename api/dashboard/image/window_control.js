/* The histogram of a View's pictures, with the window's two edges to drag or type. */
import { drawing, fill, h, svg } from "../ui/dom.js";
import { formatLabel, formatNumber, readNumber } from "../ui/format.js";
import { button, dropdown } from "../ui/widgets.js";
import { colorMaps, cssGradient } from "./colors.js";
import { histogramOf, statisticsOf } from "./statistics.js";
import { clamp } from "./view.js";

const BINS = 128;
const MARGIN = 0.12; // of the automatic window, on each side
const GRIP = 18; // CSS pixels

/** @typedef {import("./view.js").View} View */

/**
 * The histogram's extent: the bulk of the values, and the window.
 * @param {View} view
 */
function extentOf(view) {
  const all = [...view.pictures.values()].map(statisticsOf);
  const from = Math.min(view.min, ...all.map(({ low, high }) => low - MARGIN * (high - low)));
  const to = Math.max(view.max, ...all.map(({ low, high }) => high + MARGIN * (high - low)));
  return { from, to };
}

/**
 * Counts on a log scale, or the air would flatten everything else.
 * @param {Float64Array} counts
 */
function outline(counts) {
  const top = Math.log1p(Math.max(...counts, 1));
  const steps = [...counts].map((count) => `V${(1 - Math.log1p(count) / top).toFixed(3)}h1`);
  return `M0 1${steps.join("")}V1Z`;
}

/**
 * Near an edge or outside, dragging moves that edge; in between, the whole window.
 * @param {HTMLElement} plot
 * @param {View} view
 * @param {(extent: {from: number, to: number} | null) => void} hold keeps the axis still meanwhile
 */
function attachDragging(plot, view, hold) {
  plot.addEventListener("lostpointercapture", () => {
    plot.onpointermove = null;
    hold(null);
  });
  plot.addEventListener("pointerdown", (down) => {
    const box = plot.getBoundingClientRect();
    const { from, to } = extentOf(view);
    const { min, max } = view;
    const unit = (to - from) / box.width;
    /** @param {PointerEvent} event */
    const valueAt = (event) => clamp(from + (event.clientX - box.left) * unit, from, to);
    const start = valueAt(down);
    const inside = start > min + GRIP * unit && start < max - GRIP * unit;
    /** @param {PointerEvent} event */
    const move = (event) => {
      const value = valueAt(event);
      const shift = clamp(value - start, from - min, to - max);
      if (inside) view.setWindow(min + shift, max + shift);
      else if (start < (min + max) / 2) view.setWindow(Math.min(value, max - unit), max);
      else view.setWindow(min, Math.max(value, min + unit));
    };
    hold({ from, to });
    plot.setPointerCapture(down.pointerId);
    plot.onpointermove = move;
    move(down);
  });
}

/** @param {View} view */
export function windowControl(view) {
  const bars = svg("svg", { viewBox: `0 0 ${BINS} 1`, preserveAspectRatio: "none" });
  const ramp = h("div", { class: "histogram-ramp" });
  const band = h("div", { class: "histogram-window" }, ramp);
  const plot = h("div", { class: "histogram", role: "img", "aria-label": "Histogram" }, bars, band);
  const [least, most] = ["Window minimum", "Window maximum"].map((label) =>
    h("input", { type: "text", "aria-label": label, title: label, onchange: typed }),
  );
  const automatic = button("Auto", () => view.fitWindow(), {
    title: "Fit the window to the values",
  });
  const maps = dropdown(
    "Colour map",
    colorMaps.map((name) => [name, formatLabel(name)]),
    (colors) => view.update({ colors }),
  );
  /** @type {{from: number, to: number} | null} */
  let held = null;

  /**
   * An edge that passes the other takes it along, so that either can be typed first.
   * @param {Event} event
   */
  function typed({ target }) {
    const { min, max } = view;
    const edge = readNumber((target === least ? least : most).value);
    if (target === least) view.setWindow(edge, edge < max ? max : edge + max - min);
    else view.setWindow(edge > min ? min : edge - (max - min), edge);
    writeEdges(null);
  }

  /** @param {Element | null} spared the field that is being typed in */
  function writeEdges(spared) {
    if (least !== spared) least.value = formatNumber(view.min);
    if (most !== spared) most.value = formatNumber(view.max);
  }

  function draw() {
    const { from, to } = held ?? extentOf(view);
    const paths = [...view.pictures.values()].map((picture) =>
      svg("path", { d: outline(histogramOf(picture, from, to, BINS)) }),
    );
    fill(bars, ...paths);
    band.style.left = `${(100 * (view.min - from)) / (to - from)}%`;
    band.style.width = `${(100 * (view.max - view.min)) / (to - from)}%`;
    ramp.style.background = cssGradient(view.colors);
    maps.value = view.colors;
    automatic.setAttribute("aria-pressed", String(view.automatic));
    writeEdges(held ? null : document.activeElement);
  }

  const redraw = drawing(plot, draw);
  view.changes.listen(redraw);
  attachDragging(plot, view, (extent) => {
    held = extent;
    redraw();
  });
  return h("div", {}, plot, h("div", { class: "window-fields" }, least, automatic, maps, most));
}
