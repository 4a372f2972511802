/* Waiting, and giving up waiting. */

/** Calls its listeners when told to. */
export class Notifier {
  /** @type {Set<() => void>} */
  #listeners = new Set();

  /** @param {() => void} listener */
  listen(listener) {
    this.#listeners.add(listener);
  }

  notify() {
    for (const listener of this.#listeners) listener();
  }
}

/**
 * A controller that also aborts when `parent` does. Abort it when done, to let go of the parent.
 * @param {AbortSignal} [parent]
 */
export function childOf(parent) {
  const child = new AbortController();
  if (parent?.aborted) child.abort();
  parent?.addEventListener("abort", () => child.abort(), { signal: child.signal });
  return child;
}

/**
 * Resolves after the time, or as soon as the signal aborts.
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export function pause(milliseconds, signal) {
  const scope = childOf(signal);
  if (scope.signal.aborted) return Promise.resolve();
  const timer = setTimeout(() => scope.abort(), milliseconds);
  return new Promise((resolve) => {
    scope.signal.addEventListener("abort", () => resolve(clearTimeout(timer)));
  });
}

/** A hidden tab asks nothing of the daemon. */
export async function untilVisible() {
  while (document.hidden) {
    await new Promise((resolve) => {
      document.addEventListener("visibilitychange", resolve, { once: true });
    });
  }
}

/** @param {unknown} error */
export function isAbort(error) {
  return error instanceof DOMException && error.name === "AbortError";
}

/**
 * Makes a trigger for `work`, which never runs twice at once. Triggers that come meanwhile cause
 * one more run, so a slow network skips to the newest wish instead of falling behind.
 * @param {() => Promise<void>} work
 */
export function coalesce(work) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
