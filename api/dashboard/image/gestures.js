/* Zooming and panning by mouse, touch and keyboard. */

const KEY_ZOOM = Math.SQRT2;
const KEY_STEP = 40; // CSS pixels
const CLICK_SLACK = 5; // CSS pixels; a press that moves further is a drag
const WHEEL_UNITS = [0.002, 0.05, 1]; // by deltaMode: pixels, lines, pages

/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * @typedef {import("./view.js").View} View
 * @typedef {() => {width: number, height: number}} Span the field's size on the screen
 */

/**
 * @param {HTMLElement} surface
 * @param {View} view
 * @param {Span} span
 * @param {{clientX: number, clientY: number}} event
 */
function pointOf(surface, view, span, { clientX, clientY }) {
  const box = surface.getBoundingClientRect();
  return {
    x: view.x + (clientX - box.left - box.width / 2) / span().width,
    y: view.y + (clientY - box.top - box.height / 2) / span().height,
  };
}

/**
 * One finger pans; two also zoom about the one that rests.
 * @param {HTMLElement} surface
 * @param {View} view
 * @param {Span} span
 */
function attachPointers(surface, view, span) {
  /** @type {Map<number, PointerEvent>} */
  const down = new Map();
  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    down.set(event.pointerId, event);
    view.update({ pointer: pointOf(surface, view, span, event) });
  });
  surface.addEventListener("pointermove", (event) => {
    const before = down.get(event.pointerId);
    const other = [...down.values()].find((finger) => finger.pointerId !== event.pointerId);
    if (before && other) {
      /** @param {PointerEvent} finger */
      const gap = (finger) =>
        Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY) || 1;
      view.zoomBy(gap(event) / gap(before), pointOf(surface, view, span, other));
    } else if (before) {
      view.update({
        x: view.x - (event.clientX - before.clientX) / span().width,
        y: view.y - (event.clientY - before.clientY) / span().height,
      });
    }
    if (before) down.set(event.pointerId, event);
    view.update({ pointer: pointOf(surface, view, span, event) });
  });
  surface.addEventListener("lostpointercapture", (event) => down.delete(event.pointerId));
  surface.addEventListener("pointerleave", (event) => {
    if (event.pointerType !== "touch") view.update({ pointer: null }); // a tap's reading stays
  });
}

/**
 * With the keyboard, the value that is read is the one in the middle.
 * @param {KeyboardEvent} event
 * @param {View} view
 * @param {Span} span
 */
function pressKey(event, view, span) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (Object.hasOwn(ARROWS, event.key)) {
    const [right, down] = ARROWS[event.key];
    const step = event.shiftKey ? 1 : KEY_STEP;
    view.update({
      x: view.x + (right * step) / span().width,
      y: view.y + (down * step) / span().height,
    });
  } else if (event.key === "+" || event.key === "=") view.zoomBy(KEY_ZOOM);
  else if (event.key === "-") view.zoomBy(1 / KEY_ZOOM);
  else if (event.key === "0") view.update({ zoom: 1 });
  else return;
  event.preventDefault();
  view.update({ pointer: { x: view.x, y: view.y } });
}

/**
 * @param {HTMLElement} surface
 * @param {View} view
 * @param {Span} span
 */
export function attachGestures(surface, view, span) {
  attachPointers(surface, view, span);
  surface.addEventListener("keydown", (event) => pressKey(event, view, span));
  surface.addEventListener("dblclick", (event) => {
    if (view.zoom > 1) view.update({ zoom: 1 });
    else view.zoomBy(4, pointOf(surface, view, span, event));
  });
  /** @param {WheelEvent} event */
  const turn = (event) => {
    if (view.zoom === 1 && event.deltaY > 0) return; // nothing to zoom out of: the page scrolls
    event.preventDefault();
    view.zoomBy(
      Math.exp(-event.deltaY * WHEEL_UNITS[event.deltaMode]),
      pointOf(surface, view, span, event),
    );
  };
  surface.addEventListener("wheel", turn, { passive: false });
}

/**
 * A click picks the point under the pointer, and Enter the one in the middle.
 * @param {HTMLElement} surface
 * @param {View} view
 * @param {(point: {x: number, y: number}) => void} picked
 */
export function attachPicking(surface, view, picked) {
  let start = { clientX: 0, clientY: 0 };
  surface.addEventListener("pointerdown", (event) => (start = event));
  surface.addEventListener("click", ({ clientX, clientY }) => {
    const moved = Math.hypot(clientX - start.clientX, clientY - start.clientY);
    if (view.pointer && moved <= CLICK_SLACK) picked(view.pointer);
  });
  surface.addEventListener("keydown", (event) => event.key === "Enter" && picked(view));
}

/**
 * While `active`, a drag draws, and neither pans nor picks.
 * @param {HTMLElement} frame that holds the surface
 * @param {() => boolean} active
 * @param {(first: PointerEvent, last: PointerEvent) => void} drawn
 */
export function attachDrawing(frame, active, drawn) {
  /** @param {PointerEvent} first */
  const begin = (first) => {
    if (!active() || first.button !== 0 || !(first.target instanceof HTMLCanvasElement)) return;
    first.stopPropagation();
    frame.setPointerCapture(first.pointerId);
    frame.onpointermove = (last) => drawn(first, last);
  };
  frame.addEventListener("pointerdown", begin, { capture: true });
  frame.addEventListener("lostpointercapture", () => (frame.onpointermove = null));
}
