/* Colour maps, and shading a picture with one. */

const LEVELS = 256;

/** @type {Record<string, number[]>} evenly spaced stops, as 0xRRGGBB */
const STOPS = {
  grey: [0x000000, 0xffffff],
  inverted: [0xffffff, 0x000000],
  viridis: [
    0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725,
  ],
  inferno: [
    0x000004, 0x210c4a, 0x57106e, 0x8a226a, 0xbc3754, 0xe45a31, 0xf98e09, 0xf9cb35, 0xfcffa4,
  ],
};

export const colorMaps = Object.keys(STOPS);

/** @param {string} name */
export function cssGradient(name) {
  const stops = STOPS[name].map((stop) => `#${stop.toString(16).padStart(6, "0")}`);
  return `linear-gradient(to right, ${stops.join(", ")})`;
}

/** @param {number[]} stops */
function paletteOf(stops) {
  const bytes = new Uint8ClampedArray(4 * LEVELS).fill(255);
  for (let level = 0; level < LEVELS; level++) {
    const place = (level / (LEVELS - 1)) * (stops.length - 1);
    const index = Math.min(Math.floor(place), stops.length - 2);
    [16, 8, 0].forEach((shift, channel) => {
      const [from, to] = [(stops[index] >> shift) & 255, (stops[index + 1] >> shift) & 255];
      bytes[4 * level + channel] = from + (to - from) * (place - index);
    });
  }
  return new Uint32Array(bytes.buffer);
}

/**
 * @param {Float32Array} values
 * @param {{min: number, max: number, colors: string}} window
 * @param {Uint8ClampedArray} rgba is filled
 */
export function shade(values, { min, max, colors }, rgba) {
  const palette = paletteOf(STOPS[colors]);
  const pixels = new Uint32Array(rgba.buffer);
  const gain = (LEVELS - 1) / (max - min);
  for (let i = 0; i < values.length; i++) {
    const level = (values[i] - min) * gain + 0.5;
    if (Number.isNaN(level)) continue; // what is not there stays clear
    pixels[i] = palette[level >= LEVELS ? LEVELS - 1 : level > 0 ? level | 0 : 0];
  }
}
