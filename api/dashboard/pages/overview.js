/* The first page: what runs, what waits, what has run, and how the machine is doing. */
import { apiUrl } from "../client/http.js";
import { poll } from "../client/poll.js";
import { datasetList } from "../overview/dataset_list.js";
import { importButton } from "../overview/import.js";
import { jobEntry, jobList, LIST_INTERVAL } from "../overview/job_list.js";
import { welcome } from "../overview/welcome.js";
import { recipesCard } from "../series/recipes.js";
import { watchCard } from "../series/watch.js";
import { noteInAddress, setTitle } from "../ui/address.js";
import { h, keyedList, refill } from "../ui/dom.js";
import { formatBytes, formatCount } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { card } from "../ui/widgets.js";

const SERVER_INTERVAL = 3000;
const LOW_DISK = 0.05;

/**
 * @param {string} label
 * @param {string} reading
 * @param {number} share
 * @param {boolean} alarming
 */
function gauge(label, reading, share, alarming = false) {
  const bar = h("progress", { max: 1, value: share, "aria-label": label });
  return h(
    "div",
    { class: alarming ? "gauge alarming" : "gauge" },
    h("span", { class: "muted" }, label),
    h("b", {}, reading),
    bar,
  );
}

/** @param {Server} server */
function gauges({ load, threads, disk, version, kernel_level: level }) {
  const free = disk.free / (disk.total || 1);
  return [
    gauge(
      "Load",
      `${load.busy_threads} of ${formatCount(threads, "thread")}`,
      load.busy_threads / threads,
    ),
    gauge("Disk", `${formatBytes(disk.free)} free`, 1 - free, free < LOW_DISK),
    h(
      "p",
      { class: "muted" },
      `ripgd ${version} · ${level} kernels · holds ${formatBytes(disk.stored)}`,
    ),
  ];
}

/**
 * Running jobs have a place of their own, since a long queue would push them off the first page.
 * @param {AbortSignal} signal
 */
function runningCard(signal) {
  const list = h("ul", { class: "entries" });
  const waiting = h("span", { class: "muted" });
  const idle = h("p", { class: "nothing" }, "Nothing is running.");
  const show = keyedList(list, (/** @type {Job} */ job) => jobEntry(job, signal));
  poll({
    url: () => apiUrl(["jobs"], { state: "running" }),
    every: LIST_INTERVAL,
    signal,
    failed: toastError,
    changed(/** @type {List<Job>} */ { items }) {
      show(items);
      idle.hidden = items.length > 0;
    },
  });
  return { element: card("Now running", [waiting], list, idle), waiting };
}

/** @param {Visit} visit */
export async function overviewPage({ query, signal }) {
  /** @type {{server?: Server, datasets?: boolean}} */
  const known = {};
  const jobs = jobList(query, signal);
  const running = runningCard(signal);
  const machine = h("div", { class: "stack" });
  const greeting = h("div");
  const importing = importButton();
  const datasets = datasetList(query, signal, (any) => learn({ datasets: any }), importing);
  const lists = h(
    "div",
    { class: "columns", hidden: true },
    h("div", { class: "stack" }, running.element, jobs.element),
    h("div", { class: "stack" }, card("Machine", [], machine), datasets, recipesCard(signal)),
  );

  /** @param {typeof known} news */
  function learn(news) {
    const { server, datasets: anyDatasets } = Object.assign(known, news);
    if (!server || anyDatasets === undefined) return;
    const empty = !anyDatasets && !Object.values(server.load.jobs).some(Boolean);
    lists.hidden = empty;
    importing.hidden = !server.imports;
    refill(greeting, empty && welcome(server, signal));
    refill(machine, ...gauges(server));
    refill(
      running.waiting,
      server.load.jobs.queued > 0 && `${formatCount(server.load.jobs.queued)} waiting`,
    );
    jobs.count(server.load.jobs);
  }

  poll({
    url: () => apiUrl(["server"]),
    every: SERVER_INTERVAL,
    signal,
    failed: toastError,
    changed: (/** @type {Server} */ server) => learn({ server }),
  });
  noteInAddress({}); // so that it is the overview to return to
  setTitle("Overview");
  return h(
    "div",
    { class: "page overview" },
    h("h1", { class: "unseen" }, "Overview"),
    greeting,
    lists,
    watchCard(signal),
  );
}
