/* Keeps a View in the address, so that a link shows a colleague the same detail. */
import { coalesce, pause } from "../client/async.js";
import { noteInAddress } from "../ui/address.js";
import { colorMaps } from "./colors.js";

const INTERVAL = 300; // browsers limit how often the address may change

/**
 * @param {URLSearchParams} query
 * @param {string} name
 * @param {number} count
 */
function numbersIn(query, name, count) {
  const numbers = (query.get(name) ?? "").split("_").map(parseFloat);
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
}

/** @param {number[]} numbers */
function spell(...numbers) {
  return numbers.map((number) => Number(number.toPrecision(6))).join("_");
}

/**
 * @param {import("./view.js").View} view
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
export function keepInAddress(view, query, signal) {
  const [edges, zoom] = [numbersIn(query, "window", 2), numbersIn(query, "zoom", 3)];
  if (edges) view.setWindow(edges[0], edges[1]);
  if (zoom) view.update({ zoom: zoom[0], x: zoom[1], y: zoom[2] });
  view.update({ colors: colorMaps.find((name) => name === query.get("colors")) ?? view.colors });
  view.changes.listen(
    coalesce(async () => {
      await pause(INTERVAL, signal);
      if (signal.aborted) return;
      noteInAddress({
        window: view.automatic ? null : spell(view.min, view.max),
        zoom: view.zoom === 1 ? null : spell(view.zoom, view.x, view.y),
        colors: view.colors === colorMaps[0] ? null : view.colors,
      });
    }),
  );
}
