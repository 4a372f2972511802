/* The jobs, newest first, filtered by the daemon. */
import { apiUrl } from "../client/http.js";
import { poll } from "../client/poll.js";
import { describeRequest } from "../job/settings.js";
import { describeJob, progressBar, stateBadge, STATES } from "../job/status.js";
import { thumbnail } from "../job/thumbnail.js";
import { noteInAddress, pageUrl } from "../ui/address.js";
import { h, keyedList, refill } from "../ui/dom.js";
import { formatCount, formatLabel, formatTime } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { button, card, searchBox, segments } from "../ui/widgets.js";
import { pager } from "./pager.js";

const PAGE_LENGTH = 20;
export const LIST_INTERVAL = 1500;

/**
 * @param {Job} first
 * @param {AbortSignal} signal
 * @param {HTMLElement} [tick]
 */
export function jobEntry(first, signal, tick) {
  const picture = thumbnail(signal);
  const progress = progressBar();
  const badge = h("span");
  const status = h("span", { class: "muted" });
  const request = describeRequest(first);
  const link = h(
    "a",
    { class: "entry job", href: pageUrl(["jobs", first.id]) },
    picture.element,
    h(
      "span",
      { class: "names" },
      h("b", {}, first.name),
      h("span", { class: "muted", title: request }, request),
    ),
    h("span", { class: "names" }, h("span", { class: "status" }, badge, progress.element), status),
    h("time", { class: "muted", datetime: first.created_at }, formatTime(first.created_at)),
  );
  return {
    element: h("li", {}, tick, link),
    /** @param {Job} job */
    update(job) {
      picture.update(job);
      progress.update(job);
      refill(badge, stateBadge(job));
      status.title = describeJob(job);
      refill(status, status.title);
    },
  };
}

/** Ticks for two jobs, which may stand on different pages. A third replaces the first. */
function comparison() {
  /** @type {Map<string, HTMLInputElement>} */
  const ticked = new Map();
  const element = button(
    "Compare",
    () => (location.hash = pageUrl(["compare", ...ticked.keys()])),
    {
      disabled: true,
      title: "Tick two jobs",
    },
  );

  /** @param {Job} job */
  function tick({ id, name }) {
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Compare ${name}`,
      checked: ticked.has(id),
    });
    if (box.checked) ticked.set(id, box);
    box.addEventListener("change", () => {
      if (box.checked) ticked.set(id, box);
      else ticked.delete(id);
      for (const [oldest, oldestBox] of [...ticked].slice(0, -2)) {
        oldestBox.checked = false;
        ticked.delete(oldest);
      }
      element.disabled = ticked.size !== 2;
      element.classList.toggle("primary", !element.disabled);
    });
    return h("label", { class: "tick" }, box);
  }

  return { element, tick };
}

/**
 * @param {URLSearchParams} query may hold the filters
 * @param {AbortSignal} signal
 * @param {string} [dataset] lists only its jobs
 */
export function jobList(query, signal, dataset) {
  const filter = {
    state: STATES.find((state) => state === query.get("state")) ?? "",
    name: query.get("name") ?? "",
  };
  const compare = comparison();
  const list = h("ul", { class: "entries" });
  const show = keyedList(list, (/** @type {Job} */ job) =>
    jobEntry(job, signal, compare.tick(job)),
  );
  const nothing = h("p", { class: "nothing", hidden: true });
  const pages = pager(query, "after", () => refresh());
  const refresh = poll({
    url: () => apiUrl(["jobs"], { ...filter, dataset, limit: PAGE_LENGTH, after: pages.after() }),
    every: LIST_INTERVAL,
    signal,
    failed: toastError,
    changed(/** @type {List<Job>} */ page) {
      show(page.items);
      pages.update(page);
      nothing.hidden = page.items.length > 0;
      nothing.textContent = filter.state || filter.name ? "No job matches." : "No jobs yet.";
    },
  });

  /** @param {{state?: string, name?: string}} changes */
  function narrow(changes) {
    noteInAddress(Object.assign(filter, changes));
    pages.rewind();
  }

  const counts = STATES.map(() => h("small"));
  /** @type {[string, HTMLElement][]} */
  const states = STATES.map((state, index) => [
    state,
    h("span", {}, `${formatLabel(state)} `, counts[index]),
  ]);
  const search = searchBox("Filter by name", filter.name, (name) => narrow({ name }));
  const choice = segments("State", [["", "All"], ...states], filter.state, (state) =>
    narrow({ state }),
  );
  return {
    element: card(
      "Jobs",
      [compare.element],
      h("div", { class: "toolbar" }, choice.element, search),
      list,
      nothing,
      pages.element,
    ),
    /** @param {Record<JobState, number>} jobs */
    count: (jobs) =>
      STATES.forEach((state, index) => refill(counts[index], formatCount(jobs[state]))),
  };
}
