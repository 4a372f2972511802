/* A scan in progress: how many frames have come, and the button that ends it. */
import { apiUrl, postJson } from "../client/http.js";
import { childOf } from "../client/async.js";
import { poll } from "../client/poll.js";
import { confirmLoss } from "../ui/dialogs.js";
import { h, refill } from "../ui/dom.js";
import { formatCount, formatTime } from "../ui/format.js";
import { toastError } from "../ui/toast.js";
import { button, card, notice } from "../ui/widgets.js";

const INTERVAL = 500;

/**
 * @param {string} id of an open dataset
 * @param {AbortSignal} signal
 * @param {() => void} [closed] by anyone
 */
export function liveCard(id, signal, closed) {
  const scope = childOf(signal);
  const bar = h("progress", { "aria-label": "Views that have come" });
  const text = h("div", { class: "notices" });
  /** @type {Dataset | undefined} */
  let known;

  async function close() {
    const count = formatCount(known?.received?.views ?? 0, "view");
    const consequence = `It ends with the views that have come (${count} so far), and takes no more.`;
    if (await confirmLoss("Close the scan", known?.name ?? "", consequence, "Let it go on")) {
      await postJson(apiUrl(["datasets", id, "close"]));
      refresh();
    }
  }

  /** @param {Dataset} dataset */
  function changed(dataset) {
    const { received, shape, stalled, closes_at: closing } = (known = dataset);
    if (!received) {
      scope.abort();
      refill(text, "The scan is closed.");
      return closed?.();
    }
    Object.assign(bar, { max: shape.views, value: received.views });
    refill(
      text,
      h(
        "b",
        {},
        `${formatCount(received.views)} of ${formatCount(shape.views, "view")}, ${formatCount(received.flats, "flat")}, ${formatCount(received.darks, "dark")}`,
      ),
      closing &&
        h(
          "p",
          { class: "muted" },
          `It closes by itself at ${formatTime(closing)}, unless a frame comes.`,
        ),
      stalled && notice("error", stalled),
    );
  }

  const refresh = poll({
    url: () => apiUrl(["datasets", id]),
    every: INTERVAL,
    signal: scope.signal,
    changed,
    failed: toastError,
  });
  return card(
    "Scan in progress",
    [button("Close the scan", close, { class: "writes" })],
    bar,
    text,
  );
}
