/* An axis: where a value falls, and which values get a tick. */

/**
 * @typedef {object} Scale
 * @property {(value: number) => number} share 0 at one end, 1 at the other
 * @property {number[]} ticks
 */

/**
 * @param {number} low
 * @param {number} high
 * @param {number} count the most that is wanted
 * @param {number} finest the least step
 */
function evenTicks(low, high, count, finest) {
  const rough = Math.max((high - low) / count, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, count + 1);
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

/**
 * Decades, thinned if they are many; 1, 2, 5 if they are few; even steps within less than one.
 * @param {number} low
 * @param {number} high
 * @param {number} count
 */
function logTicks(low, high, count) {
  const decades = Math.log10(high / low);
  if (decades < 0.8) return evenTicks(low, high, count, 0);
  const stride = Math.ceil(decades / count);
  const factors = 3 * decades <= count + 1 ? [1, 2, 5] : 2 * decades <= count + 1 ? [1, 3] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    if (power % stride === 0) ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/**
 * @param {number} least
 * @param {number} most
 * @param {{log?: boolean, whole?: boolean, count: number, margin: number}} options `margin` is a
 *   share of the range, added at both ends
 * @returns {Scale}
 */
export function makeScale(least, most, { log = false, whole = false, count, margin }) {
  /** @param {number} value */
  const place = (value) => (log ? Math.log10(value) : value);
  const range = place(most) - place(least);
  const flat = range <= 1e-6 * (log ? 1 : Math.abs(most));
  const room = flat ? (log ? 0.1 : Math.abs(most) || 1) : range * margin;
  const [from, to] = [place(least) - room, place(most) + room];
  return {
    share: (value) => (place(value) - from) / (to - from),
    ticks: log ? logTicks(10 ** from, 10 ** to, count) : evenTicks(from, to, count, whole ? 1 : 0),
  };
}

/**
 * Keeps the first, lowest, highest and last point of each pixel column, which draws the same line.
 * @param {[number, number][]} points on the screen, from left to right
 */
export function thin(points) {
  /** @type {[number, number][]} */
  const kept = [];
  for (let first = 0, next = 0; first < points.length; first = next) {
    let [lowest, highest] = [first, first];
    for (; next < points.length && (points[next][0] | 0) === (points[first][0] | 0); next++) {
      if (points[next][1] < points[lowest][1]) lowest = next;
      if (points[next][1] > points[highest][1]) highest = next;
    }
    const indices = new Set([
      first,
      Math.min(lowest, highest),
      Math.max(lowest, highest),
      next - 1,
    ]);
    for (const index of indices) kept.push(points[index]);
  }
  return kept;
}
