/* Requests to the daemon. URLs are relative, so that a proxy may serve it below a path. */
import { childOf, pause } from "./async.js";
import { reconnect } from "./connection.js";
import { authorization, renewToken, session } from "./session.js";

export const READ_ONLY = "You are signed in to look only. This needs a token that may also write.";

/** A refusal by the daemon. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    let fields;
    try {
      fields = JSON.parse(body);
    } catch {
      // A proxy's page has nothing to quote.
    }
    const reader = status === 403 && session.access === "read-only";
    super(
      (reader ? READ_ONLY : fields?.detail) ?? `The server answered with the status ${status}.`,
    );
    this.status = status;
    /** @type {FieldError[]} */
    this.errors = fields?.errors ?? [];
  }
}

/**
 * @param {string[]} parts the path below /v1
 * @param {Record<string, string | number | null | undefined>} query empty values are left out
 */
export function apiUrl(parts, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    (value ?? "") === "" ? [] : [`${name}=${encodeURIComponent(String(value))}`],
  );
  const path = ["v1", ...parts.map(encodeURIComponent)].join("/");
  return pairs.length ? `${path}?${pairs.join("&")}` : path;
}

/**
 * @typedef {object} Options
 * @property {string} [method]
 * @property {Record<string, string>} [headers]
 * @property {BodyInit} [body]
 * @property {AbortSignal} [signal]
 * @property {boolean} [repeatable] it does no harm twice, though it is no GET or HEAD
 * @property {number} [patience] milliseconds after which no answer counts as a lost connection
 */

/** @param {number} status */
export function isUnreachable(status) {
  return [0, 502, 503, 504].includes(status);
}

/**
 * Returns null if the connection failed.
 * @param {string} url
 * @param {Options} options
 */
async function attempt(url, { patience, signal, ...options }) {
  const scope = childOf(signal);
  const timer = patience && setTimeout(() => scope.abort(), patience);
  try {
    const response = await fetch(url, { ...options, cache: "no-store", signal: scope.signal });
    return {
      status: response.status,
      headers: response.headers,
      body: await response.arrayBuffer(),
    };
  } catch {
    signal?.throwIfAborted();
    return null;
  } finally {
    clearTimeout(timer);
    scope.abort();
  }
}

/**
 * Sends a request, with the token, and throws a Problem if it is refused. What is safe to repeat
 * waits out a lost connection.
 * @param {string} url
 * @param {Options} options
 */
export async function request(url, options = {}) {
  const repeatable = options.repeatable || !options.method || options.method === "HEAD";
  for (;;) {
    const headers = { ...options.headers, ...authorization() };
    const reply = await attempt(url, { ...options, headers });
    if (reply?.status === 401) {
      await renewToken(headers);
    } else if (repeatable && isUnreachable(reply?.status ?? 0)) {
      await (reply?.status === 503 ? pause(1000, options.signal) : reconnect());
    } else if (!reply) {
      reconnect();
      throw new Error("The daemon did not answer. Try again once the connection is back.");
    } else if (reply.status >= 400) {
      throw new Problem(reply.status, new TextDecoder().decode(reply.body));
    } else {
      return reply;
    }
  }
}

/** @param {{body: ArrayBuffer}} reply */
export function jsonOf(reply) {
  return JSON.parse(new TextDecoder().decode(reply.body));
}

/**
 * @param {string} url
 * @param {AbortSignal} [signal]
 */
export async function getJson(url, signal) {
  return jsonOf(await request(url, { signal }));
}

/**
 * @param {string} url
 * @param {Json} [value]
 * @param {Options} options
 */
export async function postJson(url, value, options = {}) {
  const headers = { "Content-Type": "application/json", ...options.headers };
  return jsonOf(
    await request(url, { ...options, method: "POST", headers, body: JSON.stringify(value) }),
  );
}

/** @type {WeakMap<AbortSignal, Map<string, string>>} by the visit to a page, and by the request */
const keys = new WeakMap();

/**
 * The key makes it one job, however often a lost connection or an impatient user has it sent.
 * @param {JsonObject} fields
 * @param {AbortSignal} signal the page's
 * @returns {Promise<Job>}
 */
export function submitJob(fields, signal) {
  const sent = keys.get(signal) ?? new Map();
  const body = JSON.stringify(fields);
  const key = sent.get(body) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  keys.set(signal, sent.set(body, key));
  const headers = { "Idempotency-Key": key };
  return postJson(apiUrl(["jobs"]), fields, { signal, headers, repeatable: true });
}
