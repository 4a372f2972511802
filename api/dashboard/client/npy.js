/* Pictures come as numbers, so that the window and the value under the pointer are exact. */
import { request } from "./http.js";

const PREAMBLE = 10;

/**
 * Reads a two-dimensional float32 array in the .npy format, version 1.
 * @param {ArrayBuffer} bytes
 * @returns {Picture}
 */
export function parseNpy(bytes) {
  const start = bytes.byteLength < PREAMBLE ? 0 : PREAMBLE + new DataView(bytes).getUint16(8, true);
  const header = new TextDecoder().decode(bytes.slice(PREAMBLE, start));
  const shape = /'<f4'.*False.*\((\d+), (\d+)\)/.exec(header);
  const [height, width] = [Number(shape?.[1]), Number(shape?.[2])];
  if (bytes.byteLength !== start + 4 * width * height) {
    throw new Error("The daemon sent a picture that is not a whole float32 array.");
  }
  return { values: new Float32Array(bytes, start), width, height };
}

/**
 * @param {string} url
 * @param {AbortSignal} signal
 */
export async function getPicture(url, signal) {
  const { body, headers } = await request(url, { signal });
  return { picture: parseNpy(body), headers };
}
