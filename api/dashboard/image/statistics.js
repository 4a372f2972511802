/* What a picture's values are like, from a sample that is large enough for a histogram. */

const SAMPLES = 40000;
const CLIPPED_SHARE = 0.001; // at each end, so that a few hot pixels do not darken the rest
const INSIDE_RIM = 0.4; // of the width, from the middle
const GOLDEN = (Math.sqrt(5) - 1) / 2; // its multiples fall in step with no column

/**
 * @typedef {object} Statistics
 * @property {Float32Array} sample finite values, rising
 * @property {number[]} [weights] how often each of them counts; once, without this
 * @property {number} low
 * @property {number} high above `low`: together they are a good window
 */

/** @type {WeakMap<Picture, Statistics>} */
const known = new WeakMap();

/** @param {Float32Array} values */
function measure(values) {
  const sample = values.slice(0, SAMPLES);
  for (let i = 0; values.length > SAMPLES && i < SAMPLES; i++) {
    sample[i] = values[Math.floor(((i * GOLDEN) % 1) * values.length)];
  }
  const sorted = sample.filter(Number.isFinite).sort();
  const clipped = Math.floor(CLIPPED_SHARE * sorted.length);
  let [low, high] = [sorted.at(clipped) ?? 0, sorted.at(-1 - clipped) ?? 0];
  // A tiny object in an empty field.
  if (low === high) {
    for (const value of values.filter(Number.isFinite)) {
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return { sample: sorted, low, high: high > low ? high : low + (Math.abs(low) || 1) };
}

/**
 * @param {Picture} picture
 * @returns {Statistics}
 */
export function statisticsOf(picture) {
  const statistics = known.get(picture) ?? measure(picture.values);
  known.set(picture, statistics);
  return statistics;
}

/**
 * Stands for a whole volume wherever only its values' spread matters.
 * @param {Histogram} histogram
 * @returns {Picture}
 */
export function pictureOfHistogram({ min, max, counts, window }) {
  const values = Float32Array.from(
    counts,
    (_, bin) => min + ((bin + 0.5) * (max - min)) / counts.length,
  );
  const picture = { values, width: values.length, height: 1 };
  known.set(picture, { sample: values, weights: counts, low: window.min, high: window.max });
  return picture;
}

/**
 * @param {Picture} picture
 * @param {number} from
 * @param {number} to
 * @param {number} bins
 */
export function histogramOf(picture, from, to, bins) {
  const counts = new Float64Array(bins);
  const { sample, weights } = statisticsOf(picture);
  for (const [index, value] of sample.entries()) {
    if (value >= from && value <= to) {
      counts[Math.min(Math.floor(((value - from) / (to - from)) * bins), bins - 1)] +=
        weights?.[index] ?? 1;
    }
  }
  return counts;
}

/**
 * The middle of the block with the strongest edges, as a share of the picture from its middle. It
 * keeps off the rim of the field of view, which is an edge but no part of the object.
 * @param {Picture} picture
 * @param {number} side of a block, in pixels
 */
export function busiestSpot({ values, width, height }, side) {
  let best = { x: 0, y: 0, energy: 0 };
  for (let top = 0; top + side < height; top += side) {
    for (let left = 0; left + side < width; left += side) {
      const [x, y] = [(left + side / 2) / width - 0.5, (top + side / 2) / height - 0.5];
      if (Math.hypot(x, y) > INSIDE_RIM) continue;
      let energy = 0;
      for (let row = top; row < top + side; row++) {
        for (let i = row * width + left; i < row * width + left + side; i++) {
          energy += (values[i + 1] - values[i]) ** 2 + (values[i + width] - values[i]) ** 2;
        }
      }
      if (energy > best.energy) best = { x, y, energy };
    }
  }
  return best;
}
