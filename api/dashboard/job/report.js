/* What was found in the scan: each defect with a slice before and after its correction, and a
 * button that runs the job again the other way. */
import { isAbort } from "../client/async.js";
import { submitJob } from "../client/http.js";
import { valueAt, withValue } from "../form/fields.js";
import { PIXELS } from "../form/trial_picker.js";
import { trialCache } from "../form/trials.js";
import { View } from "../image/view.js";
import { Viewer } from "../image/viewer.js";
import { pageUrl } from "../ui/address.js";
import { h, keyedList } from "../ui/dom.js";
import { formatLabel } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { button, card } from "../ui/widgets.js";
import { REMEDIES } from "./remedies.js";
import { askedOf } from "./settings.js";

const OUTER_SHARE = 0.2; // of the rows; further out the sample may have ended

/** @typedef {import("./feed.js").JobFeed} JobFeed */

/**
 * Back-projections, since smoothing would hide a part of the defect.
 * @param {ReturnType<typeof trialCache>} fetchTrial
 * @param {JsonObject[]} requests
 */
function beforeAndAfter(fetchTrial, requests) {
  const view = new View();
  return ["Before", "After"].map((caption, index) => {
    const viewer = new Viewer(caption, view);
    viewer.say("Reconstructing…");
    fetchTrial(requests[index]).then(
      ({ picture }) => viewer.show(picture, PIXELS, { caption }),
      (error) => isAbort(error) || viewer.say(messageOf(error)),
    );
    return viewer.element;
  });
}

/**
 * @param {JobFeed} feed
 * @param {Finding} finding
 * @param {ReturnType<typeof trialCache>} fetchTrial
 * @param {AbortSignal} signal
 */
function findingEntry(feed, { kind, action, detail }, fetchTrial, signal) {
  const { title = formatLabel(kind), pointer, off, on, knob, outer } = REMEDIES[kind] ?? {};
  const corrected = action === "corrected";
  const other = corrected ? off : on;
  const pair = h("div", { class: "before-after writes" });

  function look() {
    if (!pointer || pair.children.length) return;
    const [start, stop] = ["start", "stop"].map((end) =>
      Number(valueAt(feed.job.resolved, `/rows/${end}`)),
    );
    const resolved = {
      ...feed.job.resolved,
      ...(outer && { preview_row: Math.floor(start + OUTER_SHARE * (stop - start)) }),
    };
    const requests = [resolved, withValue(resolved, pointer, other)];
    pair.append(...beforeAndAfter(fetchTrial, corrected ? requests.reverse() : requests));
  }

  async function runOtherwise() {
    // An experiment has no place among the results of a series.
    const base = withValue(askedOf(feed.job), "/deliver", undefined);
    const job = await submitJob(withValue(base, pointer ?? "", other), signal);
    location.hash = pageUrl(["jobs", job.id]);
  }

  const byEye = pageUrl(["datasets", feed.job.dataset, "new"], {
    from: feed.job.id,
    try: knob ?? "",
  });
  const badge = h(
    "span",
    { class: corrected ? "badge succeeded" : "badge queued" },
    corrected ? "Corrected" : "Not corrected",
  );
  const element = h(
    "details",
    { class: "finding", ontoggle: look },
    h("summary", {}, h("b", {}, title), badge),
    pair,
    h("p", { class: "muted" }, detail),
    h(
      "div",
      { class: "actions writes" },
      pointer &&
        button(
          corrected ? "Run without this correction" : "Run with this correction",
          runOtherwise,
          { class: "writes" },
        ),
      (knob || !pointer) &&
        h("a", { class: "button", href: byEye }, knob ? "Try by eye" : "Change settings"),
    ),
  );
  return { element, update() {} };
}

/**
 * @param {JobFeed} feed
 * @param {AbortSignal} signal
 */
export function reportCard(feed, signal) {
  const fetchTrial = trialCache(signal);
  const list = h("div");
  const sound = h("p", { class: "muted" }, "No defect was found.");
  const element = card("The scan's report", [], list, sound);
  const show = keyedList(list, (/** @type {Finding & {id: string}} */ finding) =>
    findingEntry(feed, finding, fetchTrial, signal),
  );

  function update() {
    const { findings = [], result, resolved } = feed.job;
    const looked = result && feed.job.findings && valueAt(resolved, "/prepare/diagnose") === "auto";
    sound.hidden = findings.length > 0;
    element.hidden = !findings.length && !looked;
    show(findings.map((finding) => ({ ...finding, id: finding.detail })));
  }

  feed.changes.listen(update);
  update();
  return element;
}
