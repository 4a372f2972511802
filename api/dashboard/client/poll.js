/* Watches a document by asking again and again. While it stays the same, each answer is a 304. */
import { childOf, isAbort, pause, untilVisible } from "./async.js";
import { jsonOf, request } from "./http.js";

const PATIENCE = 15000;

/**
 * @template T
 * @param {object} watch
 * @param {() => string} watch.url
 * @param {number} watch.every milliseconds
 * @param {AbortSignal} watch.signal ends the polling
 * @param {(value: T) => void} watch.changed
 * @param {(error: Error) => void} watch.failed the polling goes on
 * @returns {() => void} asks again at once
 */
export function poll({ url, every, signal, changed, failed }) {
  let round = childOf(signal);
  let known = { url: "", tag: "" };

  async function ask() {
    const asked = url();
    /** @type {Record<string, string>} */
    const headers = known.url === asked && known.tag ? { "If-None-Match": known.tag } : {};
    const reply = await request(asked, { headers, signal, patience: PATIENCE });
    if (reply.status !== 304 && asked === url()) {
      known = { url: asked, tag: reply.headers.get("ETag") ?? "" };
      changed(jsonOf(reply));
    }
  }

  async function run() {
    while (!signal.aborted) {
      try {
        await ask();
      } catch (error) {
        known.tag = "";
        if (!isAbort(error)) failed(/** @type {Error} */ (error));
      }
      await pause(every, round.signal);
      await untilVisible();
      round.abort();
      round = childOf(signal);
    }
  }

  run();
  return () => round.abort();
}
