/* A job's state, in words. */
import { h } from "../ui/dom.js";
import { formatCount, formatDuration, formatLabel } from "../ui/format.js";

/** @type {Record<string, string>} */
const STOP_REASONS = {
  cycles: "",
  seconds: "its time was up",
  relative_residual: "the residual was small enough",
  change: "the image had settled",
  noise_level: "the noise level was reached",
  ncp: "the residual was like noise",
  finish: "finished on request",
};

/** @type {JobState[]} */
export const STATES = ["queued", "running", "succeeded", "failed", "canceled"];

/** @param {Job} job */
export function hasEnded(job) {
  return job.state !== "queued" && job.state !== "running";
}

/** @param {Job} job */
export function stateBadge({ state }) {
  return h("span", { class: `badge ${state}` }, formatLabel(state));
}

/** @param {Job} job */
function describeRunning({ phase, cycle, rows, eta_seconds: left, progress, waiting, finishing }) {
  if (waiting) return [waiting];
  return [
    finishing ? "Finishing" : formatLabel(phase ?? "starting"),
    rows && rows.total > 1 ? `${rows.done} of ${rows.total} rows` : cycle && `cycle ${cycle}`,
    progress > 0 && `${Math.floor(100 * progress)} %`,
    left !== null && `${formatDuration(Math.ceil(left))} left`,
  ];
}

/** @param {Job} job */
function describeSuccess({
  cycle,
  result,
  started_at: start,
  finished_at: end,
  stop_reason: reason,
}) {
  return [
    result && `${formatCount(result.slices, "slice")} of ${result.size}²`,
    formatCount(cycle, "cycle") +
      (reason === "finish" && result?.slices !== 1 ? " in the preview row" : ""),
    start && end && formatDuration((Date.parse(end) - Date.parse(start)) / 1000),
    reason && (STOP_REASONS[reason] ?? reason),
  ];
}

/** @param {Job} job */
export function describeJob(job) {
  if (job.state === "queued") return "Waiting for its turn";
  if (job.state === "failed") return job.error?.detail ?? "";
  if (job.state === "canceled")
    return job.cycle ? `After ${formatCount(job.cycle, "cycle")}` : "Before its first cycle";
  return (job.state === "running" ? describeRunning(job) : describeSuccess(job))
    .filter(Boolean)
    .join(" · ");
}

/** A bar that shows only while the job runs. */
export function progressBar() {
  const element = h("progress", { max: 1, "aria-label": "Progress" });
  /** @param {Job} job */
  function update(job) {
    element.hidden = job.state !== "running";
    if (job.progress > 0) element.value = job.progress;
    else element.removeAttribute("value");
  }
  return { element, update };
}
