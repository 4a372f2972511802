/* Two jobs side by side. They share one View, and so the zoom, the window and the pointer. */
import { valueAt } from "../form/fields.js";
import { clamp, View } from "../image/view.js";
import { keepInAddress } from "../image/view_address.js";
import { windowControl } from "../image/window_control.js";
import { convergenceCard } from "../job/charts.js";
import { JobFeed } from "../job/feed.js";
import { calibrationOf, counterpart, extentOf, PLANES } from "../job/grid.js";
import { JobPictures } from "../job/pictures.js";
import { describeRequest, differences } from "../job/settings.js";
import { describeJob, stateBadge } from "../job/status.js";
import { noteInAddress, pageUrl, setTitle, wholeNumberIn } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { card, notice } from "../ui/widgets.js";

const LABELS = ["A", "B"];

/**
 * What holds both pictures, so that they are at one scale and height; null if they share no unit.
 * @param {Job[]} jobs
 * @param {Axis} axis
 */
function commonField(jobs, axis) {
  const [first, second] = jobs.map((job) => calibrationOf(job).lengthUnit);
  /** @param {Axis} along */
  const span = (along) => {
    const ends = jobs
      .map((job) => extentOf(job, along))
      .flatMap(({ count, pitch, middle }) => [
        middle - (count * pitch) / 2,
        middle + (count * pitch) / 2,
      ]);
    return [Math.min(...ends), Math.max(...ends)];
  };
  const [[left, right], [top, bottom]] = [span(PLANES[axis].across), span(PLANES[axis].down)];
  return first === second
    ? {
        width: right - left,
        height: bottom - top,
        middle: [(left + right) / 2, (top + bottom) / 2],
      }
    : null;
}

/**
 * Planes are stepped through together, by their place. Cycles are not: methods differ in pace.
 * @param {JobPictures[]} pictures
 * @param {JobFeed[]} feeds
 * @param {URLSearchParams} query
 */
function linkPlanes(pictures, feeds, query) {
  let following = false;
  pictures.forEach((leader, side) =>
    leader.changes.listen(() => {
      if (following) return;
      const { axis } = leader;
      const [follower, mine, theirs] = [pictures[1 - side], feeds[side].job, feeds[1 - side].job];
      following = true;
      if (axis)
        follower.choose(axis, theirs.result && counterpart(mine, axis, leader.plane, theirs));
      else if (follower.axis) follower.choose("", null);
      following = false;
      const [a, b] = pictures.map((each) => (each.axis ? null : each.index));
      noteInAddress({
        axis: axis || "none",
        index: axis && leader.plane,
        of: axis && side ? LABELS[side] : "",
        a,
        b,
      });
    }),
  );
  // Iterates are of the preview rows, which may be different ones.
  const rows = feeds.map(({ job }) => valueAt(job.resolved, "/preview_row"));
  const axis = query.get("axis") ?? (rows[0] === rows[1] ? "" : "z");
  pictures.forEach((each, side) => each.choose("", wholeNumberIn(query, "ab"[side])));
  const [side, { job }] = [query.get("of") === LABELS[1] ? 1 : 0, feeds[0]];
  if (job.result && Object.hasOwn(PLANES, axis))
    pictures[side].choose(
      axis,
      wholeNumberIn(query, "index") ?? (axis === "z" ? sharedSlice(job, feeds[1].job) : null),
    );
}

/**
 * The first job's slice in the middle of those that the second has too.
 * @param {Job} job
 * @param {Job} other
 */
function sharedSlice(job, other) {
  const last = extentOf(job, "z").count - 1;
  const ends = [0, extentOf(other, "z").count - 1].map((index) =>
    clamp(counterpart(other, "z", index, job), 0, last),
  );
  return Math.ceil((ends[0] + ends[1]) / 2);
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
    (cycles) => pictures.forEach((each, index) => each.choose("", cycles[index])),
  );
  linkPlanes(pictures, feeds, query);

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
    view.update({ field: commonField(jobs, pictures[0].axis || "z") });
    convergence.update();
  }

  for (const source of [...feeds, ...pictures]) source.changes.listen(update);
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
