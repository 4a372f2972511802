/* What the daemon would make of a request. It stops at the first wrong field, so that is left out
 * and it is asked again, until all are known. */
import { apiUrl, postJson, Problem } from "../client/http.js";
import { valueAt, withValue } from "./fields.js";

const MOST_ERRORS = 16;

/**
 * @param {JsonObject} request
 * @param {AbortSignal} signal
 * @returns {Promise<{resolved: JsonObject, warnings: string[], errors: FieldError[]}>}
 */
export async function rehearse(request, signal) {
  /** @type {FieldError[]} */
  const errors = [];
  for (let fields = request; errors.length < MOST_ERRORS;) {
    try {
      return {
        ...(await postJson(apiUrl(["resolve"]), fields, { signal, repeatable: true })),
        errors,
      };
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      const [{ pointer: named, detail } = { pointer: "", detail: error.message }] = error.errors;
      const pointer =
        named === "/geometry" && detail.includes(`"${valueAt(fields, "/geometry/id")}"`)
          ? "/geometry/id"
          : named.replace(/(\/\d+)+$/, "");
      const given = pointer && valueAt(fields, pointer) !== undefined;
      // A field that is missing may only be so because another was left out.
      if (given || !errors.length) errors.push({ pointer, detail });
      if (!given) break;
      fields = withValue(fields, pointer, undefined);
    }
  }
  return { resolved: {}, warnings: [], errors };
}
