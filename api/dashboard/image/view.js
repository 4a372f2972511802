/* How pictures are looked at: where, how closely, and through which window. Viewers that share a
 * View move together. */
import { Notifier } from "../client/async.js";
import { statisticsOf } from "./statistics.js";

const MOST_ZOOM = 256;

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 */
export function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

export class View {
  changes = new Notifier();
  /** 1 fits the picture. */
  zoom = 1;
  /** The point in the viewer's middle, from the picture's middle, as a share of the field. */
  x = 0;
  y = 0;
  /** @type {{width: number, height: number, middle: number[]} | null} what fits, if not the picture:
   * in its length unit, and with the place of its middle */
  field = null;
  /** @type {{x: number, y: number} | null} where the pointer is, measured like x and y */
  pointer = null;
  /** The values shown as the two ends of the colour map. */
  min = 0;
  max = 1;
  colors = "grey";
  /** Whether the window still adapts; the user's first change ends that. */
  automatic = true;
  /** @type {Map<object, Picture>} what each viewer shows */
  pictures = new Map();

  /** @param {Partial<Pick<View, "zoom" | "x" | "y" | "field" | "pointer" | "colors">>} changes */
  update(changes) {
    Object.assign(this, changes);
    this.zoom = clamp(this.zoom, 1, MOST_ZOOM);
    const reach = this.zoom === 1 ? 0 : 0.5;
    this.x = clamp(this.x, -reach, reach);
    this.y = clamp(this.y, -reach, reach);
    this.changes.notify();
  }

  /**
   * @param {number} factor
   * @param {{x: number, y: number}} about the point that stays where it is
   */
  zoomBy(factor, about = this) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const kept = this.zoom / zoom;
    this.update({
      zoom,
      x: about.x + (this.x - about.x) * kept,
      y: about.y + (this.y - about.y) * kept,
    });
  }

  /**
   * An empty or reversed window is ignored.
   * @param {number} min
   * @param {number} max
   */
  setWindow(min, max) {
    if (min < max && Number.isFinite(max - min))
      Object.assign(this, { min, max, automatic: false });
    this.changes.notify();
  }

  /** The window that holds all but the most extreme values of the pictures. */
  get #fit() {
    const all = [...this.pictures.values()].map(statisticsOf);
    if (!all.length) return { min: this.min, max: this.max };
    return {
      min: Math.min(...all.map((statistics) => statistics.low)),
      max: Math.max(...all.map((statistics) => statistics.high)),
    };
  }

  /** Whether the pictures alone give this window. One that is kept from an earlier picture is not. */
  get isFitted() {
    const { min, max } = this.#fit;
    return this.automatic && min === this.min && max === this.max;
  }

  fitWindow() {
    Object.assign(this, this.#fit, { automatic: true });
    this.changes.notify();
  }
}
