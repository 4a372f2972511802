/* What the browser remembers. Where storage is forbidden, it lasts as long as the page. */

/** @type {Map<string, string | null>} */
const fallback = new Map();

/** @param {string} name */
export function recall(name) {
  try {
    return localStorage.getItem(`ripgd.${name}`) ?? fallback.get(name) ?? null;
  } catch {
    return fallback.get(name) ?? null;
  }
}

/**
 * @param {string} name
 * @param {string | null} value null forgets it
 */
export function remember(name, value) {
  fallback.delete(name);
  try {
    if (value === null) localStorage.removeItem(`ripgd.${name}`);
    else localStorage.setItem(`ripgd.${name}`, value);
  } catch {
    fallback.set(name, value);
  }
}

/**
 * All that is remembered under names that begin so, by the rest of the name.
 * @param {string} prefix
 * @returns {[string, string][]}
 */
export function recallAll(prefix) {
  try {
    const start = `ripgd.${prefix}`;
    return Object.entries(localStorage).flatMap(([name, value]) =>
      name.startsWith(start) ? [[name.slice(start.length), value]] : [],
    );
  } catch {
    return [];
  }
}
