/* Sends a file by tus 1.0, so that a broken connection costs only the bytes that were in flight. */
import { pause } from "./async.js";
import { apiUrl, isUnreachable, jsonOf, Problem, request } from "./http.js";
import { recall, recallAll, remember } from "./preferences.js";
import { authorization } from "./session.js";

const TUS = { "Tus-Resumable": "1.0.0" };
const FUTILE_TRIES = 5;
const LARGEST_GEOMETRY = 1e6; // bytes; a larger file is a scan whose layout is unknown

/** An override with this value says that the scan has no such array or file. */
export const NONE = "none";

/** @typedef {{id: string, offset: number, length: number, dataset: string | null}} Upload */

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
  const stop = () => transfer.abort();
  transfer.open("PATCH", url);
  const headers = {
    ...TUS,
    ...authorization(),
    "Content-Type": "application/offset+octet-stream",
    "Upload-Offset": String(offset),
  };
  for (const [name, value] of Object.entries(headers)) transfer.setRequestHeader(name, value);
  transfer.upload.addEventListener("progress", (event) => progressed(offset + event.loaded));
  signal.throwIfAborted();
  signal.addEventListener("abort", stop);
  return new Promise((resolve) => {
    transfer.addEventListener("loadend", () => {
      signal.removeEventListener("abort", stop);
      resolve(transfer);
    });
    transfer.send(file.slice(offset));
  });
}

/**
 * @param {string} url
 * @param {File} file
 * @param {number} offset
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 * @returns {Promise<string>} the dataset's id
 */
async function complete(url, file, offset, signal, progressed) {
  for (let futile = 0; ;) {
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
 * Removes an upload, and the dataset that it may have become. The daemon holds on to it until it
 * has noticed that the sender is gone, or has read the file.
 * @param {string} id
 */
async function discard(id) {
  for (const url of [apiUrl(["uploads", id]), apiUrl(["datasets", id])]) {
    /** @type {unknown} */
    let outcome;
    do {
      if (outcome) await pause(1000);
      outcome = await request(url, { method: "DELETE", headers: TUS, repeatable: true }).catch(
        (error) => error,
      );
    } while (outcome instanceof Problem && outcome.status === 409 && url.includes("/uploads/"));
  }
}

/**
 * What the browser remembers under this key, if the daemon still has it.
 * @param {string} key
 * @returns {Promise<Upload | null>}
 */
async function recallUpload(key) {
  const id = recall(`upload.${key}`);
  try {
    return id ? jsonOf(await request(apiUrl(["uploads", id]))) : null;
  } catch (error) {
    if (!(error instanceof Problem && error.status === 404)) throw error;
    remember(`upload.${key}`, null);
    return null;
  }
}

/** The uploads that a reload or a closed tab has cut off. Each goes on if its file comes again. */
export async function leftUploads() {
  const left = [];
  for (const [key] of recallAll("upload.")) {
    const upload = await recallUpload(key);
    const drop = () => {
      remember(`upload.${key}`, null);
      return upload && !upload.dataset && discard(upload.id);
    };
    if (upload && !upload.dataset) left.push({ ...upload, name: String(JSON.parse(key)[0]), drop });
    else drop();
  }
  return left;
}

/**
 * Not with the page's signal: an upload that was made must be known, to be removed.
 * @param {File} file
 * @param {Record<string, string>} overrides
 * @returns {Promise<Upload>}
 */
async function createUpload(file, overrides) {
  const absent = Object.keys(overrides).filter((name) => overrides[name] === NONE);
  const given = Object.entries(overrides).filter(([name]) => !absent.includes(name));
  const url = apiUrl(["uploads"], { ...Object.fromEntries(given), name: file.name });
  const headers = { ...TUS, "Upload-Length": String(file.size) };
  return jsonOf(
    await request(url + absent.map((name) => `&${name}=`).join(""), { method: "POST", headers }),
  );
}

/**
 * Resolves to the dataset's id, once the daemon has read the file.
 * @param {File} file
 * @param {Record<string, string>} overrides of what the daemon would detect
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} progressed
 */
async function uploadScan(file, overrides, signal, progressed) {
  signal.throwIfAborted();
  const key = JSON.stringify([file.name, file.size, file.lastModified, overrides]);
  const { id, offset, dataset } =
    (await recallUpload(key)) ?? (await createUpload(file, overrides));
  remember(`upload.${key}`, id);
  try {
    return dataset ?? (await complete(apiUrl(["uploads", id]), file, offset, signal, progressed));
  } catch (error) {
    // A file that the daemon could not read is gone already.
    if (!(error instanceof Problem && [415, 422].includes(error.status))) discard(id);
    throw error;
  } finally {
    remember(`upload.${key}`, null);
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
    if (!/\.json$/i.test(file.name))
      return { dataset: await uploadScan(file, overrides, signal, progressed) };
  } catch (error) {
    const geometry = error instanceof Problem && error.message.includes("/v1/geometries");
    if (!geometry || file.size > LARGEST_GEOMETRY) throw error;
  }
  return { geometry: await uploadGeometry(file, signal) };
}
