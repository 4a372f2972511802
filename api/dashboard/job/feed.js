/* All that is known of one job, kept up to date. The stream brings the cycles; progress and the
 * time left are no events, so the job itself is polled until it has ended. */
import { childOf, Notifier } from "../client/async.js";
import { apiUrl, getJson } from "../client/http.js";
import { poll } from "../client/poll.js";
import { follow } from "../client/stream.js";
import { toastError } from "../ui/toast.js";
import { hasEnded } from "./status.js";

const POLL_INTERVAL = 1000;

export class JobFeed {
  changes = new Notifier();
  /** @type {Cycle[]} */
  cycles = [];
  /** @type {number[]} the cycles whose iterates the daemon keeps */
  kept = [];
  /** Whether a first look or an iterate exists. */
  hasPicture = false;
  #polling;
  #refresh = () => {};

  /**
   * @param {string} id
   * @param {AbortSignal} signal
   */
  static async open(id, signal) {
    return new JobFeed(await getJson(apiUrl(["jobs", id]), signal), signal);
  }

  /**
   * @param {Job} job
   * @param {AbortSignal} signal
   */
  constructor(job, signal) {
    this.job = job;
    this.#polling = childOf(signal);
    if (!hasEnded(job)) {
      this.#refresh = poll({
        url: () => apiUrl(["jobs", job.id]),
        every: POLL_INTERVAL,
        signal: this.#polling.signal,
        changed: (/** @type {Job} */ fresh) => this.accept(fresh),
        failed: toastError,
      });
    }
    follow(apiUrl(["jobs", job.id, "events"]), signal, (events) => {
      for (const { event, data } of events) this.#hear(event, JSON.parse(data));
      this.changes.notify();
    }).catch(toastError);
  }

  /** @param {Job} job */
  accept(job) {
    if (hasEnded(this.job)) return; // an answer that was overtaken
    this.job = { ...job, finishing: job.finishing || this.job.finishing };
    if (hasEnded(job)) this.#polling.abort();
    this.changes.notify();
  }

  /**
   * @param {string} event
   * @param {Job & Cycle} data
   */
  #hear(event, data) {
    if (event === "done") {
      this.accept(data);
    } else if (event === "preview") {
      this.hasPicture = true;
    } else if (event === "cycle" && data.cycle > this.newest) {
      this.hasPicture = true;
      this.cycles.push(data);
      if (data.image.endsWith(`/${data.cycle}.png`)) this.kept.push(data.cycle);
    } else if (event === "state" || event === "phase") {
      this.#refresh(); // the event may be a replay, so it is only a hint
    }
  }

  /** The last cycle, or 0. */
  get newest() {
    return this.cycles.at(-1)?.cycle ?? 0;
  }

  /** The cycles that can be shown. */
  get viewable() {
    return this.newest > (this.kept.at(-1) ?? 0) ? [...this.kept, this.newest] : this.kept;
  }
}
