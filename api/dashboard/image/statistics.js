/* What a picture's values are like, from a sample that is large enough for a histogram. */

const SAMPLES = 40000;
const CLIPPED_SHARE = 0.001; // at each end, so that a few hot pixels do not darken the rest
const GOLDEN = (Math.sqrt(5) - 1) / 2; // its multiples fall in step with no column

/**
 * @typedef {object} Statistics
 * @property {Float32Array} sample finite values, rising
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

/** @param {Picture} picture */
export function statisticsOf(picture) {
  const statistics = known.get(picture) ?? measure(picture.values);
  known.set(picture, statistics);
  return statistics;
}

/**
 * @param {Picture} picture
 * @param {number} from
 * @param {number} to
 * @param {number} bins
 */
export function histogramOf(picture, from, to, bins) {
  const counts = new Uint32Array(bins);
  for (const value of statisticsOf(picture).sample) {
    if (value >= from && value <= to) {
      counts[Math.min(Math.floor(((value - from) / (to - from)) * bins), bins - 1)]++;
    }
  }
  return counts;
}
