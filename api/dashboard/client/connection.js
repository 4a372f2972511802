/* Whether the daemon answers. Whoever finds that it does not waits here until it does again. */
import { Notifier, pause } from "./async.js";

const LONGEST_PAUSE = 3000;
const PROBE_PATIENCE = 5000;

export const connectionChanges = new Notifier();

/** @type {Promise<void> | null} */
let mending = null;

export function isConnected() {
  return mending === null;
}

async function answers() {
  try {
    const signal = AbortSignal.timeout(PROBE_PATIENCE);
    return (await fetch("healthz", { cache: "no-store", signal })).ok;
  } catch {
    return false;
  }
}

async function mend() {
  let wait = 250;
  do {
    await pause(wait);
    wait = Math.min(2 * wait, LONGEST_PAUSE);
  } while (!(await answers()));
  mending = null;
  connectionChanges.notify();
}

/** Reports the connection lost, and resolves when it is back. */
export function reconnect() {
  if (!mending) {
    mending = mend();
    connectionChanges.notify();
  }
  return mending;
}
