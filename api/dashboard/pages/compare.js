/* Two jobs side by side. They share one View, and so the zoom, the window and the pointer. */
import { valueAt } from "../form/fields.js";
import { View } from "../image/view.js";
import { keepInAddress } from "../image/view_address.js";
import { windowControl } from "../image/window_control.js";
import { convergenceCard } from "../job/charts.js";
import { JobFeed } from "../job/feed.js";
import { calibrationOf, JobPictures } from "../job/pictures.js";
import { describeRequest, differences } from "../job/settings.js";
import { describeJob, stateBadge } from "../job/status.js";
import { noteInAddress, pageUrl, setTitle } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { card, notice } from "../ui/widgets.js";

const LABELS = ["A", "B"];

/**
 * The wider of the two fields, so that both pictures are at one scale; 0 if they share no unit.
 * @param {Job[]} jobs
 */
function commonField(jobs) {
  const [first, second] = jobs.map((job) => calibrationOf(job).lengthUnit);
  const widths = jobs.map(
    (job) =>
      calibrationOf(job).pixelWidth *
      (job.result?.size ?? Number(valueAt(job.resolved, "/geometry/grid_size"))),
  );
  return first === second ? Math.max(...widths) || 0 : 0;
}

/**
 * Results of one shape are stepped through together. Cycles are not: methods differ in pace.
 * @param {JobPictures[]} pictures
 * @param {JobFeed[]} feeds
 */
function linkPlanes(pictures, feeds) {
  pictures.forEach((leader, index) => {
    const follower = pictures[1 - index];
    leader.changes.listen(() => {
      const [mine, theirs] = [feeds[index].job.result, feeds[1 - index].job.result];
      if (!mine || !theirs) return;
      const count = leader.axis === "z" ? "slices" : "size";
      const together = leader.axis && mine[count] === theirs[count];
      if (follower.axis !== leader.axis || (together && follower.index !== leader.index)) {
        follower.choose(leader.axis, together ? leader.index : null);
      }
      noteInAddress({ axis: leader.axis, index: together ? leader.index : null });
    });
  });
}

/**
 * @param {Job} job
 * @param {number} index
 */
function caption(job, index) {
  const name = h("a", { href: pageUrl(["jobs", job.id]) }, job.name);
  const about = `${describeRequest(job)} · ${describeJob(job)}`;
  return [
    h("h2", {}, h("span", { class: `key series-${index}` }, LABELS[index]), name, stateBadge(job)),
    h("p", { class: "muted", title: about }, about),
  ];
}

/** @param {Visit} visit */
export async function comparePage({ ids, query, signal }) {
  const feeds = await Promise.all(ids.map((id) => JobFeed.open(id, signal)));
  const view = new View();
  keepInAddress(view, query, signal);
  const pictures = feeds.map((feed) => new JobPictures(feed, view, signal));
  const convergence = convergenceCard(
    feeds.map((feed, index) => ({
      feed,
      label: LABELS[index],
      marked: () => pictures[index].cycle,
    })),
  );
  for (const each of pictures) {
    each.restore(query);
    each.changes.listen(convergence.update);
  }
  linkPlanes(pictures, feeds);

  const captions = feeds.map(() => h("header"));
  const notices = h("div", { class: "notices" });
  const table = h("div");

  function update() {
    const jobs = feeds.map((feed) => feed.job);
    const units = jobs.map((job) => calibrationOf(job).valueUnit);
    jobs.forEach((job, index) => refill(captions[index], ...caption(job, index)));
    refill(
      notices,
      units[0] !== units[1] &&
        notice("warning", `One window shows two units: ${units.join(" and ")}.`),
    );
    refill(table, differences(jobs, LABELS));
    view.update({ field: commonField(jobs) });
  }

  for (const feed of feeds) feed.changes.listen(update);
  update();
  setTitle("Compare");
  return h(
    "div",
    { class: "page" },
    h("h1", { class: "unseen" }, "Compare"),
    notices,
    h(
      "div",
      { class: "pair" },
      ...pictures.map((each, index) =>
        h("section", { class: "rival" }, captions[index], each.element),
      ),
    ),
    h(
      "div",
      { class: "thirds" },
      card("Window", [], windowControl(view)),
      convergence.element,
      card("Differences", [], table),
    ),
  );
}
