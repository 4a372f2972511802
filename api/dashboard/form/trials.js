/* Quick slices about trial centres. The last few are kept, since the picker comes back to them. */
import { apiUrl, request } from "../client/http.js";
import { parseNpy } from "../client/npy.js";
import { isObject } from "./fields.js";

const KEPT = 12;
const NO_BEARING = ["name", "priority", "solver"];

/** @typedef {{picture: Picture, center: number}} Trial */

/**
 * The part of a request that shapes a trial slice.
 * @param {JsonObject} fields
 * @param {number} [center] replaces the request's
 */
export function trialRequest(fields, center) {
  const kept = Object.entries(fields).filter(([name]) => !NO_BEARING.includes(name));
  const geometry = isObject(fields.geometry) ? fields.geometry : {};
  return JSON.stringify({
    ...Object.fromEntries(kept),
    geometry: { ...geometry, center: center ?? geometry.center },
  });
}

/**
 * @param {AbortSignal} signal
 * @returns {(body: string) => Promise<Trial>} takes what trialRequest made
 */
export function trialCache(signal) {
  /** @type {Map<string, Trial>} */
  const kept = new Map();
  return async (body) => {
    let trial = kept.get(body);
    if (!trial) {
      const reply = await request(apiUrl(["trial.npy"]), { method: "POST", body, signal });
      trial = { picture: parseNpy(reply.body), center: Number(reply.headers.get("Ripgd-Center")) };
    }
    kept.delete(body);
    kept.set(body, trial);
    if (kept.size > KEPT) kept.delete([...kept.keys()][0]);
    return trial;
  };
}
