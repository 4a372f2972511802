/* A round length for the scale bar, in the unit that reads best. */
import { formatNumber } from "../ui/format.js";

/** @type {Record<string, number>} */
const METRES = { m: 1, cm: 1e-2, mm: 1e-3, um: 1e-6, µm: 1e-6, μm: 1e-6, micron: 1e-6, nm: 1e-9 };
const SHOWN_UNITS = ["m", "mm", "µm", "nm"];

/**
 * The longest length of 1, 2 or 5 times a power of ten that is at most `room`.
 * @param {number} room in `unit`
 * @param {string} unit
 */
export function scaleBar(room, unit) {
  const power = 10 ** Math.floor(Math.log10(room));
  const length = power * ([5, 2].find((factor) => factor * power <= room) ?? 1);
  if (!Object.hasOwn(METRES, unit)) {
    return { length, text: `${formatNumber(length)} ${unit === "pixel" ? "px" : unit}` };
  }
  const metres = length * METRES[unit];
  const shown = SHOWN_UNITS.find((name) => metres / METRES[name] > 0.999) ?? "nm";
  return { length, text: `${formatNumber(metres / METRES[shown])} ${shown}` };
}
