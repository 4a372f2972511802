/* The address after "#" says what is shown, so that a link can be shared and reloaded. */
import { coalesce, pause } from "../client/async.js";

const INTERVAL = 300; // browsers limit how often the address may change

/**
 * @param {string[]} parts
 * @param {Record<string, string>} query empty values are left out
 */
export function pageUrl(parts, query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return `#/${parts.map(encodeURIComponent).join("/")}${search && "?"}${search}`;
}

let overview = pageUrl([]);

/** Leaves a page whose subject is gone, for the overview as it was last seen. */
export function returnToOverview() {
  location.replace(overview);
}

/** Builds the page anew, as a visit to its address does. */
export function showAfresh() {
  window.dispatchEvent(new HashChangeEvent("hashchange"));
}

export function readAddress() {
  const [path, ...search] = location.hash.slice(1).split("?");
  return { path: path || "/", query: new URLSearchParams(search.join("?")) };
}

/**
 * Records a page's state in the address, without a visit and without a step in the history.
 * @param {Record<string, string | number | null>} changes an empty value removes its name
 */
export function noteInAddress(changes) {
  const { path, query } = readAddress();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null || value === "") query.delete(name);
    else query.set(name, String(value));
  }
  const search = query.toString();
  const address = `#${path}${search && "?"}${search}`;
  if (path === "/") overview = address;
  try {
    if (address !== location.hash) history.replaceState(null, "", address);
  } catch {
    // Browsers limit how often this may be done; the next change brings the address up to date.
  }
}

/**
 * Makes a trigger for noting a state that changes quickly, as in a drag.
 * @param {AbortSignal} signal the page's; once it has aborted, the address is another page's
 * @param {() => void} note
 */
export function notingSoon(signal, note) {
  return coalesce(async () => {
    await pause(INTERVAL, signal);
    if (!signal.aborted) note();
  });
}

/**
 * @param {URLSearchParams} query
 * @param {string} name
 */
export function wholeNumberIn(query, name) {
  const text = query.get(name) ?? "";
  return /^\d+$/.test(text) ? Number(text) : null;
}

/**
 * What spellNumbers gave, if it is so many numbers.
 * @param {URLSearchParams} query
 * @param {string} name
 * @param {number} count
 */
export function numbersIn(query, name, count) {
  const numbers = (query.get(name) ?? "").split("_").map(parseFloat);
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
}

/** @param {number[]} numbers */
export function spellNumbers(...numbers) {
  return numbers.map((number) => Number(number.toPrecision(6))).join("_");
}

/** @param {string} title */
export function setTitle(title) {
  document.title = `${title} · ripgd`;
}
