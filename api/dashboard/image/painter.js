/* Paints a picture on a canvas. Only the part that shows is shaded, averaged down to about the
 * screen's resolution, so that dragging the window costs no more for a large slice. */
import { h } from "../ui/dom.js";
import { shade } from "./colors.js";
import { clamp } from "./view.js";

/**
 * `count` blocks of `step` pixels, from the pixel `first`. `at` and `size` place them on the canvas.
 * @typedef {{first: number, count: number, step: number, at: number, size: number}} Stretch
 */

/**
 * What shows of one axis. All but `pixels` are in the canvas's pixels.
 * @param {number} pixels of the picture
 * @param {number} start of the picture
 * @param {number} length of the picture
 * @param {number} room on the canvas
 * @returns {Stretch}
 */
function stretchOf(pixels, start, length, room) {
  const step = Math.max(Math.floor(pixels / length), 1);
  const block = (step * length) / pixels;
  const blocks = Math.ceil(pixels / step);
  const from = clamp(Math.floor(-start / block), 0, blocks - 1);
  const count = clamp(Math.ceil((room - start) / block), from + 1, blocks) - from;
  return { first: from * step, count, step, at: start + from * block, size: count * block };
}

/**
 * @param {Picture} picture
 * @param {Stretch} across
 * @param {Stretch} down
 */
function blockMeans({ values, width, height }, across, down) {
  const means = new Float32Array(across.count * down.count);
  for (let row = 0; row < down.count; row++) {
    const top = down.first + row * down.step;
    const bottom = Math.min(top + down.step, height);
    for (let column = 0; column < across.count; column++) {
      const left = across.first + column * across.step;
      const right = Math.min(left + across.step, width);
      let sum = 0;
      for (let y = top; y < bottom; y++) {
        for (let x = left; x < right; x++) sum += values[y * width + x];
      }
      means[row * across.count + column] = sum / ((bottom - top) * (right - left));
    }
  }
  return means;
}

/** @param {HTMLCanvasElement} canvas */
function contextOf(canvas) {
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
}

export class Painter {
  canvas = h("canvas", { role: "img" });
  #shaded = h("canvas");
  /** @type {{picture: Picture, place: string, means: Float32Array, window?: string} | null} */
  #last = null;

  clear() {
    this.#last = null;
    contextOf(this.canvas).clearRect(0, 0, this.canvas.width, this.canvas.height);
  }

  /**
   * @param {Picture} picture
   * @param {{left: number, top: number, width: number, height: number}} box in CSS pixels
   * @param {{min: number, max: number, colors: string}} view
   * @param {{width: number, height: number, ratio: number}} room its size in CSS pixels, and its own pixels to one of those
   */
  paint(
    picture,
    box,
    view,
    room = {
      width: this.canvas.clientWidth,
      height: this.canvas.clientHeight,
      ratio: devicePixelRatio,
    },
  ) {
    const { ratio } = room;
    const width = Math.round(room.width * ratio);
    const height = Math.round(room.height * ratio);
    const across = stretchOf(picture.width, box.left * ratio, box.width * ratio, width);
    const down = stretchOf(picture.height, box.top * ratio, box.height * ratio, height);
    const place = JSON.stringify([width, height, across, down]);
    if (this.#last?.picture !== picture || this.#last.place !== place) {
      this.#last = { picture, place, means: blockMeans(picture, across, down) };
    }
    const window = `${view.min} ${view.max} ${view.colors}`;
    if (this.#last.window === window) return;
    this.#last.window = window;

    const image = new ImageData(across.count, down.count);
    shade(this.#last.means, view, image.data);
    Object.assign(this.#shaded, { width: image.width, height: image.height });
    contextOf(this.#shaded).putImageData(image, 0, 0);
    const context = contextOf(Object.assign(this.canvas, { width, height }));
    // Enlarged pixels stay squares, so that the screen adds no smoothness of its own.
    context.imageSmoothingEnabled =
      Math.max(across.size / across.count, down.size / down.count) < 2;
    context.drawImage(this.#shaded, across.at, down.at, across.size, down.size);
  }
}
