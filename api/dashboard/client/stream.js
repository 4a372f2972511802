/* Server-Sent Events over fetch. Unlike EventSource it sends the token, and it sees heartbeats, so
 * it can tell a quiet job from a dead link. A hidden tab hangs up, since a browser allows only six
 * connections to a host, and later carries on from the last event. */
import { childOf, pause, untilVisible } from "./async.js";
import { reconnect } from "./connection.js";
import { isUnreachable, Problem } from "./http.js";
import { authorization, renewToken } from "./session.js";

const LONGEST_SILENCE = 25000; // the daemon's heartbeat is 10 s
const RETRY_PAUSE = 1000;

/** @typedef {{id: string, event: string, data: string}} StreamEvent */

/**
 * Splits off the whole events.
 * @param {string} text
 * @returns {{events: StreamEvent[], rest: string}}
 */
export function parseEvents(text) {
  const blocks = text.split("\n\n");
  const rest = blocks.pop() ?? "";
  const events = blocks.map((block) =>
    Object.fromEntries(
      [...block.matchAll(/(?:^|\n)(\w+): ([^\n]*)/g)].map((line) => line.slice(1)),
    ),
  );
  return { events: events.filter((event) => event.data), rest };
}

/**
 * @param {ReadableStream<Uint8Array>} body
 * @param {(events: StreamEvent[]) => void} heard also called, with no events, for a heartbeat
 */
async function read(body, heard) {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const { events, rest } = parseEvents(pending + decoder.decode(chunk.value, { stream: true }));
    pending = rest;
    heard(events);
  }
}

/**
 * One connection, until it ends or falls silent.
 * @param {string} url
 * @param {Record<string, string>} headers
 * @param {AbortSignal} signal
 * @param {(events: StreamEvent[]) => void} heard
 */
async function listen(url, headers, signal, heard) {
  const scope = childOf(signal);
  const hangUp = () => scope.abort();
  let watchdog = setTimeout(hangUp, LONGEST_SILENCE);
  document.addEventListener("visibilitychange", hangUp, { signal: scope.signal });
  try {
    const response = await fetch(url, { headers, cache: "no-store", signal: scope.signal });
    if (response.status === 401) return await renewToken(headers);
    if (isUnreachable(response.status) || response.status === 429) return;
    if (!response.ok || !response.body) throw new Problem(response.status, await response.text());
    await read(response.body, (events) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(hangUp, LONGEST_SILENCE);
      heard(events);
    });
  } catch (error) {
    if (error instanceof Problem) throw error;
    if (!scope.signal.aborted) await reconnect();
  } finally {
    clearTimeout(watchdog);
    hangUp();
  }
}

/**
 * Passes on every event of a job, from its first, and resolves after `done` or an abort.
 * @param {string} url
 * @param {AbortSignal} signal
 * @param {(events: StreamEvent[]) => void} heard
 */
export async function follow(url, signal, heard) {
  /** @type {StreamEvent} */
  let last = { id: "0", event: "", data: "" };
  while (!signal.aborted) {
    await untilVisible();
    await listen(url, { ...authorization(), "Last-Event-ID": last.id }, signal, (events) => {
      last = events.at(-1) ?? last;
      if (events.length) heard(events);
    });
    if (last.event === "done") return;
    await pause(RETRY_PAUSE, signal);
  }
}
