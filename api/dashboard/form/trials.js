/* Quick slices about trial centres. The last few are kept, since the picker comes back to them. */
import { apiUrl, getJson, postJson, request } from "../client/http.js";
import { getPicture } from "../client/npy.js";

const KEPT = 12;

/** @typedef {{picture: Picture, center: number}} Trial */

/**
 * A trial takes an uploaded geometry but no loose fields, so those are uploaded for its duration.
 * @template T
 * @param {JsonObject} fields
 * @param {(id: string | undefined) => Promise<T>} work
 */
async function withGeometry({ id, ...loose }, work) {
  if (!Object.keys(loose).length) return work(id ? String(id) : undefined);
  const inherited = id ? (await getJson(apiUrl(["geometries", String(id)]))).geometry : {};
  const made = await postJson(apiUrl(["geometries"], { name: "centre trial" }), {
    ...inherited,
    ...loose,
  });
  try {
    return await work(made.id);
  } finally {
    await request(apiUrl(["geometries", made.id]), { method: "DELETE" });
  }
}

/**
 * @param {string} dataset
 * @param {AbortSignal} signal
 * @returns {(center: number | null, row: number, geometry: JsonObject) => Promise<Trial>} a null
 *   centre leaves it to the daemon
 */
export function trialsOf(dataset, signal) {
  /** @type {Map<string, Trial>} */
  const kept = new Map();
  return async (center, row, geometry) => {
    /** @param {number | null} value */
    const keyOf = (value) => JSON.stringify([value, row, geometry]);
    const trial =
      kept.get(keyOf(center)) ??
      (await withGeometry(geometry, async (id) => {
        const url = apiUrl(["datasets", dataset, "center.npy"], { row, center, geometry: id });
        const { picture, headers } = await getPicture(url, signal);
        return { picture, center: center ?? Number(headers.get("Ripgd-Center")) };
      }));
    kept.delete(keyOf(center));
    kept.set(keyOf(center), trial);
    if (kept.size > KEPT) kept.delete([...kept.keys()][0]);
    return trial;
  };
}
