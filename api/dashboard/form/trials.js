/* Quick slices of one row. The last few are kept, since a picker comes back to them. */
import { apiUrl, request } from "../client/http.js";
import { parseNpy } from "../client/npy.js";

const KEPT = 12;
const NO_BEARING = ["name", "priority", "metadata", "deliver"];

/** The header that says which value of each field a trial has used. */
const FOUND = {
  "/geometry/center": "Ripgd-Center",
  "/geometry/detector_roll": "Ripgd-Roll",
  "/geometry/direction": "Ripgd-Direction",
};

/** @typedef {{picture: Picture, found: Record<string, number>, warnings: string[]}} Trial */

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
        found: Object.fromEntries(
          Object.entries(FOUND).map(([pointer, header]) => [
            pointer,
            Number(reply.headers.get(header)),
          ]),
        ),
        warnings: JSON.parse(reply.headers.get("Ripgd-Warnings") ?? "[]"),
      };
    }
    kept.delete(key);
    kept.set(key, trial);
    if (kept.size > KEPT) kept.delete([...kept.keys()][0]);
    return trial;
  };
}
