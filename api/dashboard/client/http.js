/* Requests to the daemon. URLs are relative, so that a proxy may serve it below a path. */
import { childOf, pause } from "./async.js";
import { reconnect } from "./connection.js";
import { authorization, renewToken } from "./session.js";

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
    super(fields?.detail ?? `The server answered with the status ${status}.`);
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
  const repeatable =
    !options.method || options.method === "HEAD" || options.headers?.["Idempotency-Key"];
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

/**
 * The key makes it one job, however often a lost connection has it sent.
 * @param {JsonObject} fields
 * @param {AbortSignal} signal
 * @returns {Promise<Job>}
 */
export function submitJob(fields, signal) {
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  return postJson(apiUrl(["jobs"]), fields, { signal, headers: { "Idempotency-Key": key } });
}
