/* Trial slices about neighbouring centres, zoomed together. The middle one is the choice. */
import { coalesce, isAbort } from "../client/async.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { h } from "../ui/dom.js";
import { formatNumber } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, dropdown } from "../ui/widgets.js";
import { trialsOf } from "./trials.js";

const OFFSETS = [-2, -1, 0, 1, 2];
const SPACINGS = [0.25, 0.5, 1, 2, 5, 10, 25];

/** @type {Calibration} */
const PIXELS = { pixelWidth: 1, pixelHeight: 1, valueUnit: "", axes: ["x", "y"] };

/**
 * @param {string} dataset
 * @param {AbortSignal} signal
 * @param {() => {center: number | null, row: number, geometry: JsonObject}} wanted
 * @param {(center: number | null) => void} chosen null is the default
 */
export function centerPicker(dataset, signal, wanted, chosen) {
  const trial = trialsOf(dataset, signal);
  const view = new View();
  const large = new Viewer("Trial slice", view);
  let spacing = 1;
  let middle = NaN;
  let version = 0;

  /** @param {number} offset */
  const centerAt = (offset) => Math.round((middle + offset * spacing) * 100) / 100;
  const tiles = OFFSETS.map((offset) => {
    const viewer = new Viewer("Trial slice", view, { passive: true });
    const label = h("span");
    const pick = () => Number.isFinite(middle) && choose(centerAt(offset));
    const element = button(viewer.element, pick, {
      class: "trial",
      "aria-current": offset === 0 && "true",
    });
    element.append(label);
    return { offset, viewer, label, element };
  });

  /** @param {number | null} center */
  function choose(center) {
    chosen(center);
    refresh();
  }

  async function load() {
    const started = version;
    const { center, row, geometry } = wanted();
    const first = await trial(center, row, geometry);
    middle = first.center;
    const caption = `Row ${row}, centre ${formatNumber(middle, 6)}${center === null ? " (default)" : ""}`;
    large.show(first.picture, PIXELS, { caption, keepWindow: true });
    for (const { offset, viewer, label, element } of tiles) {
      label.textContent = formatNumber(centerAt(offset), 6);
      element.setAttribute("aria-label", `Centre ${label.textContent}`);
      viewer.say("…");
    }
    for (const { offset, viewer } of tiles) {
      if (started !== version) return;
      try {
        const { picture } = offset ? await trial(centerAt(offset), row, geometry) : first;
        viewer.show(picture, PIXELS, { keepWindow: true });
      } catch (error) {
        if (isAbort(error)) throw error;
        viewer.say("none"); // such as a centre beyond the detector
      }
    }
  }

  const reload = coalesce(async () => {
    try {
      await load();
    } catch (error) {
      for (const { viewer } of tiles) viewer.say("");
      large.say(messageOf(error));
    }
  });

  function refresh() {
    version++;
    reload();
  }

  const spacings = dropdown(
    "Spacing of the trials",
    SPACINGS.map((step) => [String(step), `${step} px apart`]),
    (step) => {
      spacing = Number(step);
      refresh();
    },
  );
  spacings.value = String(spacing);
  large.say("Reconstructing a trial slice…");
  const element = h(
    "div",
    { class: "center-picker" },
    large.element,
    h("div", { class: "trials" }, ...tiles.map((tile) => tile.element)),
    h(
      "div",
      { class: "toolbar" },
      h("p", { class: "muted" }, "Zoom in on an edge, and pick the sharpest."),
      spacings,
      button("Use the default", () => choose(null)),
    ),
  );
  return { element, refresh };
}
