/* Pictures come as numbers, so that the window and the value under the pointer are exact. */
import { request } from "./http.js";

const PREAMBLE = 10;

/**
 * Reads a float32 array in the .npy format, version 1.
 * @param {ArrayBuffer} bytes
 * @param {number} [flat] of a volume's three axes, the one that is a single voxel thick
 * @returns {Picture}
 */
export function parseNpy(bytes, flat) {
  const start = bytes.byteLength < PREAMBLE ? 0 : PREAMBLE + new DataView(bytes).getUint16(8, true);
  const header = new TextDecoder().decode(bytes.slice(PREAMBLE, start));
  const shape = /'<f4'.*False.*\(([\d, ]+)\)/.exec(header)?.[1].split(",").map(Number) ?? [];
  const [height, width] = shape.filter((_, axis) => axis !== flat);
  if (bytes.byteLength !== start + 4 * width * height) {
    throw new Error("The daemon sent a picture that is not a whole float32 array.");
  }
  return { values: new Float32Array(bytes, start), width, height };
}

/**
 * @param {string} url
 * @param {AbortSignal} signal
 * @param {number} [flat] as for parseNpy
 */
export async function getPicture(url, signal, flat) {
  const { body, headers } = await request(url, { signal });
  return { picture: parseNpy(body, flat), headers };
}
