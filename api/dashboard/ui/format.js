/* Numbers and times for reading. The decimal mark is a point everywhere, as in requests. */

/**
 * @param {number | null | undefined} value
 * @param {number} digits significant ones
 */
export function formatNumber(value, digits = 4) {
  if (value === null || value === undefined || !Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const plain = size === 0 || (size >= 1e-4 && size < 1e6);
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/**
 * @param {number} count
 * @param {string} [noun] in the singular
 */
export function formatCount(count, noun) {
  const number = count.toLocaleString("en");
  return noun ? `${number} ${noun}${count === 1 ? "" : "s"}` : number;
}

/** @param {number} bytes */
export function formatBytes(bytes) {
  const units = ["B", "kB", "MB", "GB", "TB", "PB"];
  const rounded = Number(bytes.toPrecision(3));
  const power = Math.min(Math.floor(Math.log10(Math.max(rounded, 1)) / 3), units.length - 1);
  return `${formatNumber(rounded / 1000 ** power, 3)} ${units[power]}`;
}

/** @param {number} seconds */
export function formatDuration(seconds) {
  if (seconds < 10) return `${formatNumber(Math.round(seconds * 100) / 100, 2)} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  const minutes = Math.round(whole / 60);
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/**
 * In the browser's time zone, and with the date unless it is today's.
 * @param {string} stamp
 */
export function formatTime(stamp) {
  const time = new Date(stamp);
  const today = time.toDateString() === new Date().toDateString();
  return today
    ? time.toLocaleTimeString("en-GB")
    : time.toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

/**
 * A field's value, as it would be typed.
 * @param {Json | undefined} value
 */
export function formatValue(value) {
  if (typeof value === "number")
    return Number.isInteger(value) ? String(value) : formatNumber(value, 6);
  if (Array.isArray(value)) return formatCount(value.length, "value");
  return typeof value === "string" ? value : (JSON.stringify(value) ?? "");
}

/** @param {Dataset["shape"]} shape */
export function formatShape({ views, rows, columns }) {
  return [
    formatCount(views, "view"),
    formatCount(rows, "row"),
    formatCount(columns, "column"),
  ].join(" × ");
}

/** @param {string} word such as "relative_residual" */
export function formatLabel(word) {
  const words = word.replaceAll("_", " ").replace(/\bcenter\b/, "centre");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/**
 * A typed number, with a point or a comma; else NaN.
 * @param {string} text
 */
export function readNumber(text) {
  return text.trim() ? Number(text.replace(",", ".").replace("−", "-")) : NaN;
}
