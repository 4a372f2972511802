/* Keeps a View in the address, so that a link shows a colleague the same detail. */
import { noteInAddress, notingSoon, numbersIn, spellNumbers } from "../ui/address.js";
import { colorMaps } from "./colors.js";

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
    notingSoon(signal, () => {
      noteInAddress({
        window: view.isFitted ? null : spellNumbers(view.min, view.max),
        zoom: view.zoom === 1 ? null : spellNumbers(view.zoom, view.x, view.y),
        colors: view.colors === colorMaps[0] ? null : view.colors,
      });
    }),
  );
}
