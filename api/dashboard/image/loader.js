/* Keeps a viewer showing what is wanted now, however quickly that changes. */
import { coalesce, isAbort, pause } from "../client/async.js";
import { getPicture } from "../client/npy.js";
import { messageOf } from "../ui/toast.js";

const LEAST_INTERVAL = 40;

/**
 * @typedef {object} Wish
 * @property {string} url
 * @property {number | string} [version] changes when the URL has a new picture
 * @property {Calibration} calibration
 * @property {(headers: Headers) => string} caption
 * @property {boolean} [keepWindow]
 * @property {number} [flat] as for parseNpy
 */

/**
 * @param {import("./viewer.js").Viewer} viewer
 * @param {AbortSignal} signal
 * @param {() => Wish | string} wanted a text stands in for the picture
 * @returns {() => Promise<void>} to be called when the wish may have changed
 */
export function pictureLoader(viewer, signal, wanted) {
  let shown = "";
  return coalesce(async () => {
    const wish = wanted();
    const key = typeof wish === "string" ? wish : `${wish.url} ${wish.version}`;
    if (key === shown) return;
    shown = key;
    if (typeof wish === "string") return viewer.say(wish);
    const interval = pause(LEAST_INTERVAL, signal);
    try {
      const { picture, headers } = await getPicture(wish.url, signal, wish.flat);
      viewer.show(picture, wish.calibration, {
        caption: wish.caption(headers),
        keepWindow: wish.keepWindow,
      });
    } catch (error) {
      if (!isAbort(error)) viewer.say(messageOf(error));
    }
    await interval;
  });
}
