/* How a dataset was read, as far as this browser knows, so that reading it again loses nothing. */
import { recall, remember } from "../client/preferences.js";
import { recallGeometry, rememberGeometry } from "../form/geometry_choice.js";

/** @typedef {{overrides: Record<string, string>, path?: string, geometry?: string}} Reading */

/**
 * @param {string} dataset
 * @param {Reading} reading with nothing in it, it forgets the dataset
 */
export function rememberReading(dataset, { overrides, path, geometry = "" }) {
  const telling = path || Object.keys(overrides).length > 0;
  remember(`reading.${dataset}`, telling ? JSON.stringify({ overrides, path }) : null);
  rememberGeometry(dataset, geometry);
}

/**
 * @param {string} dataset
 * @returns {Reading}
 */
export function recallReading(dataset) {
  return {
    overrides: {},
    ...JSON.parse(recall(`reading.${dataset}`) ?? "{}"),
    geometry: recallGeometry(dataset),
  };
}
