/* A small picture of a job's newest iterate, or of a dataset. */
import { coalesce } from "../client/async.js";
import { apiUrl, request } from "../client/http.js";
import { h } from "../ui/dom.js";

const SIZE = 112;

/** @param {AbortSignal} signal */
export function smallPicture(signal) {
  const element = h("canvas", { class: "thumbnail", width: 1, height: 1, "aria-hidden": "true" });
  /** @type {string[]} */
  let wanted = [];
  const load = coalesce(async () => {
    try {
      const { body } = await request(apiUrl(wanted, { size: SIZE }), { signal });
      const bitmap = await createImageBitmap(new Blob([body]));
      Object.assign(element, { width: bitmap.width, height: bitmap.height });
      element.getContext("2d")?.drawImage(bitmap, 0, 0);
      bitmap.close();
    } catch {
      // It stays blank; the list says what is the matter with the job.
    }
  });
  /** @param {string[]} path */
  const show = (path) => {
    wanted = path;
    load();
  };
  return { element, show };
}

/** @param {AbortSignal} signal */
export function thumbnail(signal) {
  const { element, show } = smallPicture(signal);
  let cycle = 0;
  /** @param {Job} job */
  const update = (job) => {
    if (job.cycle !== cycle) show(["jobs", job.id, "iterates", "latest.png"]);
    cycle = job.cycle;
  };
  return { element, update };
}
