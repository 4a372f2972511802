/* The token. It goes in a header wherever a script makes the request; plain links, such as
 * downloads, rely on the read-only cookie that the daemon gives for it. It is never in a URL. */
import { Notifier } from "./async.js";
import { recall, remember } from "./preferences.js";

export const session = {
  /** Whether the daemon wants tokens at all. */
  tokens: false,
  access: "read-write",
  changes: new Notifier(),
  /** Set by the page: resolves once `signIn` has succeeded. */
  ask: () => Promise.resolve(),
};

/**
 * @param {string | null} token
 * @returns {Record<string, string>}
 */
export function authorization(token = recall("token")) {
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/**
 * Returns whether the daemon accepts the token, and keeps it if so.
 * @param {string | null} token
 */
export async function signIn(token) {
  if (token && !/^[!-~]+$/.test(token)) return false; // no header could carry it
  const response = await fetch("v1/session", { method: "POST", headers: authorization(token) });
  if (response.status === 401) return false;
  if (!response.ok) throw new Error(`The daemon answered ${response.status}.`);
  const { tokens, access } = await response.json();
  remember("token", token);
  Object.assign(session, { tokens, access });
  session.changes.notify();
  return true;
}

/** Renews the cookie, and learns what the kept token may do. */
export async function resumeSession() {
  // The daemon may have been away at the sign-out, and only it can take the cookie back.
  if (!recall("token")) await fetch("v1/session", { method: "DELETE" });
  await signIn(recall("token"));
}

export async function signOut() {
  remember("token", null);
  await resumeSession().catch(() => {});
}

/** @type {Promise<void> | null} */
let asking = null;

/**
 * After a 401. However many requests were refused, the user is asked once.
 * @param {Record<string, string>} refused the headers that were sent
 */
export async function renewToken(refused) {
  if (refused.Authorization !== authorization().Authorization) return; // a new one came meanwhile
  asking ??= session.ask().finally(() => (asking = null));
  await asking;
}
