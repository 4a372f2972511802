/* The watched folder: whether it is being watched, and what became of its newest scans. */
import { childOf } from "../client/async.js";
import { apiUrl } from "../client/http.js";
import { poll } from "../client/poll.js";
import { pageUrl } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { formatCount, formatLabel } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { card, notice, segments } from "../ui/widgets.js";

const INTERVAL = 2000;
const SHOWN = 10;

/** @type {Record<string, string>} the job's state whose colour each state takes */
const TONES = {
  watching: "succeeded",
  taken: "succeeded",
  refused: "failed",
  unreachable: "failed",
  reading: "running",
  following: "running",
};

/** @param {string} state */
function badge(state) {
  return h("span", { class: `badge ${TONES[state] ?? "queued"}` }, formatLabel(state));
}

/** @param {WatchedScan} scan */
function scanEntry({ path, state, dataset, job, error }) {
  const href = job ? pageUrl(["jobs", job]) : dataset && pageUrl(["datasets", dataset]);
  const names = h(
    "span",
    { class: "names" },
    href ? h("a", { href }, path) : h("b", {}, path),
    error && h("span", { class: "muted" }, error.detail),
  );
  return h("li", { class: "plain" }, names, badge(state));
}

/** @param {AbortSignal} signal */
export function watchCard(signal) {
  const scope = childOf(signal);
  let state = "";
  const condition = h("span");
  const about = h("div", { class: "notices" });
  const list = h("ul", { class: "entries" });
  const choice = segments(
    "Watched scans",
    [
      ["", "Newest"],
      ["refused", "Refused"],
    ],
    state,
    (chosen) => {
      state = chosen;
      refresh();
    },
  );
  const element = card(
    "Watched folder",
    [condition],
    h("div", { class: "toolbar" }, about, choice.element),
    list,
  );
  element.hidden = true;

  /** @param {Watch} watch */
  function changed({ state: health, folder, recipe, counts, error, items }) {
    element.hidden = health === "off";
    if (element.hidden) return scope.abort();
    const tally = Object.entries(counts).flatMap(([name, count]) =>
      count ? `${formatCount(count)} ${name}` : [],
    );
    refill(condition, badge(health));
    refill(
      about,
      h(
        "p",
        { class: "muted" },
        [folder, recipe && `recipe ${recipe}`, ...tally].filter(Boolean).join(" · "),
      ),
      error && notice("warning", error.detail),
    );
    refill(list, ...items.map(scanEntry));
  }

  const refresh = poll({
    url: () => apiUrl(["watch"], { state, limit: SHOWN }),
    every: INTERVAL,
    signal: scope.signal,
    changed,
    failed: toastError,
  });
  return element;
}
