/* Sends a file by tus 1.0, so that a broken connection costs only the bytes that were in flight. */
import { childOf, pause } from "./async.js";
import { apiUrl, isUnreachable, jsonOf, Problem, request } from "./http.js";
import { authorization } from "./session.js";

const TUS = { "Tus-Resumable": "1.0.0" };
const FUTILE_TRIES = 5;
const LARGEST_GEOMETRY = 1e6; // bytes; a larger file is a scan whose layout is unknown

/**
 * It takes XMLHttpRequest, since fetch does not report what has been sent.
 * @param {string} url
 * @param {File} file
 * @param {number} offset
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 * @returns {Promise<XMLHttpRequest>} ended; its status is 0 if the connection failed
 */
function sendRest(url, file, offset, signal, progressed) {
  const transfer = new XMLHttpRequest();
  const scope = childOf(signal);
  transfer.open("PATCH", url);
  const headers = {
    ...TUS,
    ...authorization(),
    "Content-Type": "application/offset+octet-stream",
    "Upload-Offset": String(offset),
  };
  for (const [name, value] of Object.entries(headers)) transfer.setRequestHeader(name, value);
  transfer.upload.addEventListener("progress", (event) => progressed(offset + event.loaded));
  signal.addEventListener("abort", () => transfer.abort(), { signal: scope.signal });
  return new Promise((resolve) => {
    transfer.addEventListener("loadend", () => {
      scope.abort();
      resolve(transfer);
    });
    transfer.send(file.slice(offset));
  });
}

/**
 * @param {string} url
 * @param {File} file
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 * @returns {Promise<string>} the dataset's id
 */
async function complete(url, file, signal, progressed) {
  for (let offset = 0, futile = 0; ;) {
    const { status, responseText } = await sendRest(url, file, offset, signal, progressed);
    const passing = isUnreachable(status) || [401, 409, 429].includes(status);
    if (status >= 400 && !passing) throw new Problem(status, responseText);
    if (passing) await pause(500 * 2 ** futile, signal);
    const upload = jsonOf(await request(url, { signal }));
    if (upload.dataset) return upload.dataset;
    futile = upload.offset > offset ? 0 : futile + 1;
    offset = upload.offset;
    if (futile < FUTILE_TRIES) continue;
    if (status) throw new Problem(status, responseText);
    throw new Error(
      "The file cannot be sent. Check that it can be read, and is not being written.",
    );
  }
}

/**
 * Resolves to the dataset's id, once the daemon has read the file.
 * @param {File} file
 * @param {Record<string, string>} overrides of what the daemon would detect
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 */
async function uploadScan(file, overrides, signal, progressed) {
  const headers = { ...TUS, "Upload-Length": String(file.size) };
  const plan = apiUrl(["uploads"], { ...overrides, name: file.name });
  const { id } = jsonOf(await request(plan, { method: "POST", headers, signal }));
  const url = apiUrl(["uploads", id]);
  try {
    return await complete(url, file, signal, progressed);
  } catch (error) {
    // A file that the daemon could not read is gone already, and what is not deleted expires.
    const unread = error instanceof Problem && [415, 422].includes(error.status);
    if (!unread) request(url, { method: "DELETE", headers: TUS }).catch(() => {});
    throw error;
  }
}

/** Has an "arrival", with the Geometry as its detail, for one that was dropped on the page. */
export const geometryArrivals = new EventTarget();

/**
 * @param {File} file HDF5 or JSON
 * @param {AbortSignal} signal
 * @returns {Promise<Geometry>}
 */
export async function uploadGeometry(file, signal) {
  const url = apiUrl(["geometries"], { name: file.name });
  return jsonOf(await request(url, { method: "POST", body: file, signal }));
}

/**
 * Takes a scan or a geometry. The daemon tells which: it refuses a geometry that is sent as a scan,
 * and names the route for it.
 * @param {File} file
 * @param {Record<string, string>} overrides
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 * @returns {Promise<Arrival>}
 */
export async function uploadFile(file, overrides, signal, progressed) {
  try {
    if (!file.name.endsWith(".json"))
      return { dataset: await uploadScan(file, overrides, signal, progressed) };
  } catch (error) {
    const geometry = error instanceof Problem && error.message.includes("/v1/geometries");
    if (!geometry || file.size > LARGEST_GEOMETRY) throw error;
  }
  return { geometry: await uploadGeometry(file, signal) };
}
