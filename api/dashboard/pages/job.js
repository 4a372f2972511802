/* One job: watch it converge, steer it, and take its result. */
import { liveCard } from "../dataset/live.js";
import { View } from "../image/view.js";
import { keepInAddress } from "../image/view_address.js";
import { windowControl } from "../image/window_control.js";
import { jobActions } from "../job/actions.js";
import { convergenceCard, tuningCard } from "../job/charts.js";
import { downloadsCard } from "../job/downloads.js";
import { JobFeed } from "../job/feed.js";
import { JobPictures } from "../job/pictures.js";
import { reportCard } from "../job/report.js";
import { allSettings, keySettings } from "../job/settings.js";
import { describeJob, hasEnded, progressBar, stateBadge } from "../job/status.js";
import { noteInAddress, pageUrl, setTitle } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { formatCount } from "../ui/format.js";
import { button, card, notice, pageHeading } from "../ui/widgets.js";

/** @param {Visit} visit */
export async function jobPage({ ids, query, signal }) {
  const feed = await JobFeed.open(ids[0], signal);
  const view = new View();
  keepInAddress(view, query, signal);
  const pictures = new JobPictures(feed, view, signal);
  const convergence = convergenceCard([{ feed, marked: () => pictures.cycle }], ([cycle]) =>
    pictures.choose("", cycle),
  );
  pictures.restore(query);
  pictures.changes.listen(() => {
    noteInAddress(pictures.address);
    convergence.update();
  });

  const badge = h("span", { role: "status" });
  const status = h("span");
  const progress = progressBar();
  const failure = h("div");
  const warnings = h("div", { class: "notices" });
  const alarm = button("", () => remarks.scrollIntoView({ block: "center" }), { class: "alarm" });
  const windowCard = card("Window", [], windowControl(view));
  const live = h("div");
  const remarks = h("div", { class: "stack" }, reportCard(feed, signal), warnings);
  const settings = h("div");
  const everything = h("div");
  /** @type {Job | undefined} */
  let shown;

  function update() {
    const { job } = feed;
    const blank = hasEnded(job) && !job.cycle && !feed.hasPicture;
    windowCard.hidden = convergence.element.hidden = blank;
    pictures.element.classList.toggle("blank", blank);
    if (job === shown || signal.aborted) return;
    const succeededNow = shown && job.result && !shown.result;
    shown = job;
    if (succeededNow) pictures.choose("", null); // to the cycle that the files hold
    if (job.phase === "following" && !live.children.length)
      live.append(liveCard(job.dataset, signal));
    live.hidden = job.phase !== "following";
    const reported = job.findings?.map((finding) => finding.detail) ?? [];
    const others = job.warnings.filter((text) => !reported.includes(text));
    setTitle(
      job.state === "running" ? `${Math.floor(100 * job.progress)} % ${job.name}` : job.name,
    );
    refill(badge, stateBadge(job));
    refill(status, !job.error && describeJob(job));
    progress.update(job);
    refill(failure, job.error && notice("error", job.error.detail));
    refill(warnings, ...others.map((text) => notice("warning", text)));
    alarm.hidden = !job.warnings.length;
    alarm.textContent = formatCount(job.warnings.length, "warning");
    refill(settings, keySettings(job));
    refill(everything, allSettings(job));
  }

  feed.changes.listen(update);
  update();
  const dataset = h("a", { href: pageUrl(["datasets", feed.job.dataset]) }, "Dataset");
  return h(
    "div",
    { class: "page" },
    pageHeading(
      feed.job.name,
      h("span", { class: "status" }, badge, status, progress.element, alarm),
      ...jobActions(feed),
    ),
    failure,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack stage" }, pictures.element),
      h(
        "div",
        { class: "stack" },
        live,
        remarks,
        windowCard,
        convergence.element,
        downloadsCard(feed, pictures),
        tuningCard(feed),
        card(
          "Settings",
          [dataset],
          settings,
          h("details", {}, h("summary", {}, "Every field"), everything),
        ),
      ),
    ),
  );
}
