/* The values along a line, and the mean and spread of a region. */
import { Chart } from "../plot/chart.js";
import { h, refill } from "../ui/dom.js";
import { formatCount, formatNumber } from "../ui/format.js";
import { button, card, facts } from "../ui/widgets.js";

/** @typedef {import("./selection.js").Probe} Probe */

/**
 * The nearest voxel at each step along the line, against the distance from its start.
 * @param {Picture} picture
 * @param {Calibration} calibration
 * @param {Probe} probe
 * @returns {[number, number][]}
 */
function profileOf({ values, width }, { pixelWidth, pixelHeight }, { from, to }) {
  const [right, down] = [to[0] - from[0], to[1] - from[1]];
  const steps = Math.max(Math.abs(right), Math.abs(down), 1);
  const length = Math.hypot(right * pixelWidth, down * pixelHeight);
  return Array.from({ length: steps + 1 }, (_, step) => {
    const [column, row] = [from[0] + (right * step) / steps, from[1] + (down * step) / steps];
    return [(length * step) / steps, values[Math.round(row) * width + Math.round(column)]];
  });
}

/**
 * By Welford's sums, which lose nothing where the spread is far below the mean.
 * @param {Picture} picture
 * @param {Probe} probe both corners are inside
 */
function spreadOf({ values, width }, { from, to }) {
  let [count, mean, squares, least, most] = [0, 0, 0, Infinity, -Infinity];
  for (let row = Math.min(from[1], to[1]); row <= Math.max(from[1], to[1]); row++) {
    for (let column = Math.min(from[0], to[0]); column <= Math.max(from[0], to[0]); column++) {
      const value = values[row * width + column];
      if (!Number.isFinite(value)) continue;
      const gap = value - mean;
      mean += gap / ++count;
      squares += gap * (value - mean);
      [least, most] = [Math.min(least, value), Math.max(most, value)];
    }
  }
  return {
    count,
    mean: count ? mean : NaN,
    deviation: Math.sqrt(squares / (count - 1)),
    least,
    most,
  };
}

/**
 * @param {import("./selection.js").Selection} selection
 * @param {import("./plane.js").Plane[]} planes
 */
export function measureCard(selection, planes) {
  const chart = new Chart("Values along the line");
  const figures = h("div");
  const clear = button("Clear", () => selection.measure(null));
  /** @type {unknown[]} */
  let measured = [undefined];

  function update() {
    const { probe } = selection;
    const { picture, calibration } =
      planes.find((plane) => plane.axis === probe?.axis)?.viewer.shown ?? {};
    if (measured[0] === probe && measured[1] === picture) return;
    measured = [probe, picture];
    clear.hidden = !probe;
    chart.element.hidden = true;
    if (!probe)
      return refill(
        figures,
        h("p", { class: "muted" }, "Choose Line or Region, and drag on a plane."),
      );
    if (!picture || !calibration || calibration.bin || calibration.sampled)
      return refill(figures, h("p", { class: "muted" }, "Waiting for all of the plane…"));
    if (
      [probe.from, probe.to].some(
        ([column, row]) =>
          Math.min(column, row) < 0 || column >= picture.width || row >= picture.height,
      )
    ) {
      return refill(figures, h("p", { class: "muted" }, "It lies outside the plane."));
    }
    const { valueUnit, lengthUnit = "" } = calibration;
    if (probe.tool === "line") {
      const points = profileOf(picture, calibration, probe);
      chart.element.hidden = false;
      chart.show({ series: [{ label: "Value", points }], x: { label: "distance" }, linear: true });
      return refill(
        figures,
        facts([["Length", `${formatNumber(points.at(-1)?.[0])} ${lengthUnit}`]]),
      );
    }
    const { count, mean, deviation, least, most } = spreadOf(picture, probe);
    refill(
      figures,
      facts([
        ["Mean", `${formatNumber(mean)} ${valueUnit}`],
        ["Standard deviation", `${formatNumber(deviation)} ${valueUnit}`],
        ["Range", `${formatNumber(least)} to ${formatNumber(most)}`],
        ["Size", formatCount(count, "voxel")],
      ]),
    );
  }

  for (const source of [selection, ...planes.map((plane) => plane.view)])
    source.changes.listen(update);
  update();
  return card("Measure", [clear], figures, chart.element);
}
