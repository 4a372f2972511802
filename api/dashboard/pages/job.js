/* One job: watch it converge, steer it, and take its result. */
import { View } from "../image/view.js";
import { windowControl } from "../image/window_control.js";
import { jobActions } from "../job/actions.js";
import { convergenceCard, tuningCard } from "../job/charts.js";
import { downloadsCard } from "../job/downloads.js";
import { JobFeed } from "../job/feed.js";
import { JobPictures } from "../job/pictures.js";
import { allSettings, keySettings } from "../job/settings.js";
import { describeJob, progressBar, stateBadge } from "../job/status.js";
import { noteInAddress, pageUrl, setTitle } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { card, notice, pageHeading } from "../ui/widgets.js";

/** @param {Visit} visit */
export async function jobPage({ ids, query, signal }) {
  const feed = await JobFeed.open(ids[0], signal);
  const view = new View();
  const pictures = new JobPictures(feed, view, signal);
  const convergence = convergenceCard([{ feed, marked: () => pictures.cycle }], (cycle) =>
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
  const notices = h("div", { class: "notices" });
  const settings = h("div");
  const everything = h("div");
  /** @type {Job | undefined} */
  let shown;

  function update() {
    const { job } = feed;
    if (job === shown || signal.aborted) return;
    shown = job;
    setTitle(
      job.state === "running" ? `${Math.floor(100 * job.progress)} % ${job.name}` : job.name,
    );
    refill(badge, stateBadge(job));
    refill(status, !job.error && describeJob(job));
    progress.update(job);
    refill(
      notices,
      job.error && notice("error", job.error.detail),
      ...job.warnings.map((text) => notice("warning", text)),
    );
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
      h("span", { class: "status" }, badge, status, progress.element),
      ...jobActions(feed),
    ),
    notices,
    h(
      "div",
      { class: "columns" },
      h("div", { class: "stack stage" }, pictures.element),
      h(
        "div",
        { class: "stack" },
        card("Window", [], windowControl(view)),
        convergence.element,
        downloadsCard(feed, pictures, view),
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
