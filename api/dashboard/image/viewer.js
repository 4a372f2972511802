/* Shows a picture through a View, with a scale bar and the value under the pointer. */
import { drawing, fill, h, svg } from "../ui/dom.js";
import { formatNumber } from "../ui/format.js";
import { button } from "../ui/widgets.js";
import { attachGestures, attachPicking } from "./gestures.js";
import { Painter } from "./painter.js";
import { scaleBar } from "./scale_bar.js";

const FLATTEST = 8; // a picture of a few rows is stretched to this ratio, or it would be a line
const KEYS = "Plus and minus zoom, the arrows pan, and 0 fits.";

export class Viewer {
  /** @type {{picture: Picture, calibration: Calibration} | null} */
  #shown = null;
  #painter = new Painter();
  #canvas = this.#painter.canvas;
  #message = h("p", { class: "viewer-message" });
  #caption = h("span", { class: "viewer-caption" });
  #reading = h("span", { class: "viewer-reading" });
  #bar = h("span", { class: "viewer-scale", hidden: true });
  #cross = h("span", { class: "viewer-cross", hidden: true });
  #overlay = svg("svg", { class: "viewer-marks" });
  /** @type {Mark[]} */
  #marks = [];
  #view;
  #stretch;
  #redraw;

  /**
   * @param {string} label
   * @param {import("./view.js").View} view
   * @param {object} options
   * @param {boolean} [options.stretch] fills the viewer, for axes that share no unit
   * @param {boolean} [options.passive] it only follows its View
   * @param {(point: {x: number, y: number}) => void} [options.picked] by a click, or by Enter
   */
  constructor(label, view, { stretch = false, passive = false, picked } = {}) {
    this.#view = view;
    this.#stretch = stretch;
    this.element = h("div", { class: "viewer" }, this.#canvas, this.#message);
    this.#canvas.setAttribute("aria-label", label);
    this.#redraw = drawing(this.element, () => this.#draw());
    view.changes.listen(this.#redraw);
    if (!passive) this.#addControls();
    if (picked) attachPicking(this.#canvas, view, picked);
  }

  #addControls() {
    const view = this.#view;
    const tools = h(
      "div",
      { class: "viewer-tools" },
      button("−", () => view.zoomBy(1 / 2), { "aria-label": "Zoom out" }),
      button("+", () => view.zoomBy(2), { "aria-label": "Zoom in" }),
      button("Fit", () => view.update({ zoom: 1 })),
    );
    this.#canvas.tabIndex = 0;
    this.#canvas.setAttribute("role", "application"); // so that screen readers pass the keys on
    this.#canvas.setAttribute("aria-description", KEYS);
    this.element.append(this.#overlay, this.#cross, this.#caption, this.#bar, this.#reading, tools);
    attachGestures(this.#canvas, view, () => this.#layout().span);
  }

  /**
   * @param {Picture} picture
   * @param {Calibration} calibration
   * @param {{caption?: string, keepWindow?: boolean}} options `keepWindow` is for stepping through
   *   a series, where a changing window would hide the change in the values
   */
  show(picture, calibration, { caption = "", keepWindow = false } = {}) {
    const first = !this.#shown;
    this.#shown = { picture, calibration };
    this.#caption.textContent = caption;
    this.#message.textContent = "";
    this.#view.pictures.set(this, picture);
    if (this.#view.automatic && (first || !keepWindow)) this.#view.fitWindow();
    else this.#view.changes.notify();
  }

  /**
   * Shows a text in place of the picture.
   * @param {string} text
   */
  say(text) {
    this.#shown = null;
    this.#caption.textContent = "";
    this.#message.textContent = text;
    this.#view.pictures.delete(this);
    this.#view.changes.notify();
  }

  /** The picture that is shown, with its calibration. */
  get shown() {
    return this.#shown;
  }

  /** @param {Mark[]} marks replace the earlier ones */
  mark(marks) {
    this.#marks = marks;
    this.#redraw();
  }

  /**
   * The place of a point of the screen, as shares of the picture's width and height.
   * @param {{clientX: number, clientY: number}} point
   * @returns {[number, number]}
   */
  placeOf({ clientX, clientY }) {
    const { left, top, width, height } = this.#layout();
    const box = this.element.getBoundingClientRect();
    return [(clientX - box.left - left) / width, (clientY - box.top - top) / height];
  }

  /** What shows of the picture, in its colours and with at least its own resolution. */
  snapshot() {
    const { left, top, width, height } = this.#layout();
    const { clientWidth, clientHeight } = this.element;
    const picture = this.#shown?.picture;
    if (!picture) throw new Error("There is no picture yet.");
    const ratio = Math.max(picture.width / width, 1);
    const [x, y] = [Math.max(left, 0), Math.max(top, 0)];
    const painter = new Painter();
    painter.paint(picture, { left: left - x, top: top - y, width, height }, this.#view, {
      width: Math.min(left + width, clientWidth) - x,
      height: Math.min(top + height, clientHeight) - y,
      ratio,
    });
    return painter.canvas;
  }

  /** In CSS pixels: the size of the view's field, and the picture's place. */
  #layout() {
    const { clientWidth, clientHeight } = this.element;
    const { zoom, field, x, y } = this.#view;
    const { picture, calibration } = this.#shown ?? {};
    const wide = picture && calibration ? picture.width * calibration.pixelWidth : 1;
    const high = picture && calibration ? picture.height * calibration.pixelHeight : 1;
    const middle = calibration?.middle ?? [0, 0];
    const whole = field ?? { width: wide, height: high, middle };
    const tall = this.#stretch
      ? (whole.width * clientHeight) / clientWidth
      : Math.max(whole.height, whole.width / FLATTEST);
    const scale = zoom * Math.min(clientWidth / whole.width, clientHeight / tall);
    const span = { width: whole.width * scale, height: tall * scale };
    const [width, height] = [wide * scale, (high / whole.height) * span.height];
    const sunk = (middle[1] - whole.middle[1]) / whole.height;
    const aside = (middle[0] - whole.middle[0]) / whole.width;
    const left = clientWidth / 2 + (aside - x) * span.width - width / 2;
    const top = clientHeight / 2 + (sunk - y) * span.height - height / 2;
    return { span, scale, left, top, width, height };
  }

  #draw() {
    this.element.classList.toggle("zoomed", this.#view.zoom > 1);
    this.#bar.hidden = this.#cross.hidden = true;
    fill(this.#overlay);
    this.#reading.textContent = "";
    if (!this.#shown) return this.#painter.clear();
    const { picture, calibration } = this.#shown;
    const { left, top, width, height, scale } = this.#layout();
    this.#painter.paint(picture, { left, top, width, height }, this.#view);
    if (calibration.lengthUnit) {
      const bar = scaleBar(this.element.clientWidth / 4 / scale, calibration.lengthUnit);
      Object.assign(this.#bar, { hidden: false, textContent: bar.text });
      this.#bar.style.width = `${bar.length * scale}px`;
    }
    for (const { kind, from, to } of this.#marks) {
      const [[x0, y0], [x1, y1]] = [from, to].map(([u, v]) => [left + u * width, top + v * height]);
      const d =
        kind === "box" || kind === "region"
          ? `M${x0} ${y0}H${x1}V${y1}H${x0}Z`
          : `M${x0} ${y0}L${x1} ${y1}`;
      this.#overlay.append(svg("path", { d, class: kind }));
    }
    this.#read(picture, calibration);
  }

  /**
   * @param {Picture} picture
   * @param {Calibration} calibration
   */
  #read(picture, { axes, valueUnit, bin = 1 }) {
    const { pointer } = this.#view;
    if (!pointer) return;
    const { span, left, top, width, height } = this.#layout();
    const x = this.element.clientWidth / 2 + (pointer.x - this.#view.x) * span.width - left;
    const y = this.element.clientHeight / 2 + (pointer.y - this.#view.y) * span.height - top;
    const column = Math.floor((x / width) * picture.width);
    const row = Math.floor((y / height) * picture.height);
    if (column < 0 || column >= picture.width || row < 0 || row >= picture.height) return;
    const value = formatNumber(picture.values[row * picture.width + column]);
    this.#reading.textContent =
      `${axes[0]} ${column * bin}, ${axes[1]} ${row * bin}: ${value} ${valueUnit}`.trim();
    this.#cross.hidden = false;
    this.#cross.style.translate = `${left + x}px ${top + y}px`;
  }
}
