/* Quick slices of one row. The last few are kept, since a picker comes back to them. */
import { apiUrl, request } from "../client/http.js";
import { parseNpy } from "../client/npy.js";

const KEPT = 12;
const NO_BEARING = ["name", "priority", "metadata", "deliver"];

/** @typedef {{picture: Picture, center: number, warnings: string[]}} Trial */

/**
 * The function's second argument says whether to use the request's solver, or back-projection.
 * @param {AbortSignal} signal
 * @returns {(fields: JsonObject, solved?: boolean) => Promise<Trial>}
 */
export function trialCache(signal) {
  /** @type {Map<string, Trial>} */
  const kept = new Map();
  return async (fields, solved = false) => {
    const bearing = Object.entries(fields).filter(
      ([name]) => !NO_BEARING.includes(name) && (solved || name !== "solver"),
    );
    const body = JSON.stringify(Object.fromEntries(bearing));
    const url = apiUrl(["trial.npy"], { solver: solved ? "own" : "" });
    const key = url + body;
    let trial = kept.get(key);
    if (!trial) {
      const reply = await request(url, { method: "POST", body, signal, repeatable: true });
      trial = {
        picture: parseNpy(reply.body),
        center: Number(reply.headers.get("Ripgd-Center")),
        warnings: JSON.parse(reply.headers.get("Ripgd-Warnings") ?? "[]"),
      };
    }
    kept.delete(key);
    kept.set(key, trial);
    if (kept.size > KEPT) kept.delete([...kept.keys()][0]);
    return trial;
  };
}
