/* A job's volume: three planes through one point, measuring in them, and exporting a part. */
import { childOf, isAbort } from "../client/async.js";
import { apiUrl, getJson } from "../client/http.js";
import { poll } from "../client/poll.js";
import { pictureOfHistogram } from "../image/statistics.js";
import { View } from "../image/view.js";
import { keepInAddress } from "../image/view_address.js";
import { windowControl } from "../image/window_control.js";
import { JobFeed } from "../job/feed.js";
import { AXES } from "../job/grid.js";
import { describeJob, hasEnded, stateBadge } from "../job/status.js";
import { notingSoon, pageUrl, setTitle } from "../ui/address.js";
import { fill, h, refill } from "../ui/dom.js";
import { toastError } from "../ui/toast.js";
import { card, pageHeading, segments } from "../ui/widgets.js";
import { exportCard } from "../volume/export.js";
import { measureCard } from "../volume/measure.js";
import { Plane } from "../volume/plane.js";
import { Selection } from "../volume/selection.js";

const DONE_INTERVAL = 2000;
const BINS = 2048;

/**
 * About the bulk of the values, so that a few extreme ones do not make the bins coarse.
 * @param {string} id
 * @param {AbortSignal} signal
 */
async function volumeSpread(id, signal) {
  /** @type {Histogram} */
  const {
    window: { min, max },
  } = await getJson(apiUrl(["jobs", id, "histogram"], { bins: 1 }), signal);
  const reach = { bins: BINS, min: min - (max - min), max: max + (max - min) };
  return pictureOfHistogram(await getJson(apiUrl(["jobs", id, "histogram"], reach), signal));
}

/**
 * The planes zoom by themselves, and have one window. Until the volume's values are known, it is
 * set by those of a plane.
 * @param {View} shared
 * @param {Plane[]} planes
 */
function shareWindow(shared, planes) {
  const pass = () => {
    for (const { view } of planes) {
      view.setWindow(shared.min, shared.max);
      view.update({ colors: shared.colors });
    }
  };
  shared.changes.listen(pass);
  pass();
  for (const { view, viewer } of planes) {
    view.changes.listen(() => {
      if (shared.pictures.size || !viewer.shown) return;
      showValues(shared, viewer.shown.picture);
    });
  }
}

/**
 * @param {View} view
 * @param {Picture} picture replaces the one that its histogram shows
 */
function showValues(view, picture) {
  view.pictures.set(view, picture);
  if (view.automatic) view.fitWindow();
  else view.changes.notify();
}

/** @param {Visit} visit */
export async function volumePage(visit) {
  const {
    ids: [id],
    query,
    signal,
  } = visit;
  /** @type {[JobFeed, Server]} */
  const [feed, server] = await Promise.all([
    JobFeed.open(id, signal),
    getJson(apiUrl(["server"]), signal),
  ]);
  const selection = new Selection(feed, query);
  let tool = "point";
  /** @type {{start: number, stop: number}[]} */
  let done = [];
  const planes = AXES.map(
    (axis) => new Plane(axis, { feed, selection, tool: () => tool, done: () => done, signal }),
  );
  const shared = new View();
  keepInAddress(shared, query, signal);
  shareWindow(shared, planes);

  const board = h("div", { class: "thirds planes" }, ...planes.map((plane) => plane.element));
  const tools = segments(
    "What a drag does",
    [
      ["point", "Move"],
      ["line", "Line"],
      ["region", "Region"],
      ["box", "Export box"],
    ],
    tool,
    (chosen) => {
      tool = chosen;
      board.classList.toggle("drawing", tool !== "point");
    },
  );
  const status = h("span", { class: "status" });
  const exporting = h(
    "div",
    {},
    card("Export", [], h("p", { class: "muted" }, "It comes with the result.")),
  );
  const running = childOf(signal);
  const showPlanes = () => planes.forEach((plane) => plane.update());

  async function conclude() {
    running.abort();
    if (!feed.job.result) return;
    fill(exporting, exportCard(feed.job, selection, shared, server.exports, visit));
    showValues(shared, await volumeSpread(id, signal));
  }

  function update() {
    refill(status, stateBadge(feed.job), describeJob(feed.job));
    if (hasEnded(feed.job) && !running.signal.aborted)
      conclude().catch((error) => isAbort(error) || toastError(error));
    showPlanes();
  }

  feed.changes.listen(update);
  selection.changes.listen(showPlanes);
  selection.changes.listen(notingSoon(signal, () => selection.note()));
  update();
  poll({
    url: () => apiUrl(["jobs", id, "slices"]),
    every: DONE_INTERVAL,
    signal: running.signal,
    failed: toastError,
    changed(/** @type {{done: typeof done}} */ slices) {
      ({ done } = slices);
      showPlanes();
    },
  });
  setTitle(feed.job.name);
  return h(
    "div",
    { class: "page" },
    pageHeading(
      feed.job.name,
      status,
      tools.element,
      h("a", { class: "button", href: pageUrl(["jobs", id]) }, "Back to the job"),
    ),
    board,
    h(
      "div",
      { class: "thirds" },
      card("Window", [], windowControl(shared)),
      measureCard(selection, planes),
      exporting,
    ),
  );
}
