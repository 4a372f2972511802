/* Plain links, so that the browser streams a large result to the disk. */
import { apiUrl, postJson } from "../client/http.js";
import { pageUrl, showAfresh } from "../ui/address.js";
import { h, refill } from "../ui/dom.js";
import { formatBytes } from "../ui/format.js";
import { button, card } from "../ui/widgets.js";

/**
 * What the names of a job's files begin with.
 * @param {Job} job
 */
export function stemOf({ name }) {
  return name.replace(/\.(h5|hdf5?|nxs?|mat|mrc|tiff?|txrm|tar|zip)$/i, "");
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} name
 */
async function savePicture(canvas, name) {
  const blob = await new Promise((resolve) => canvas.toBlob(resolve));
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/**
 * @param {import("./feed.js").JobFeed} feed
 * @param {import("./pictures.js").JobPictures} pictures
 */
export function downloadsCard(feed, pictures) {
  const stem = stemOf(feed.job);
  /**
   * @param {string} label
   * @param {string} file
   * @param {Record<string, string>} query
   */
  const link = (label, file, query = {}) =>
    h(
      "a",
      {
        class: "button",
        href: apiUrl(["jobs", feed.job.id, file], query),
        download: `${stem}-${file}`,
      },
      label,
    );
  const size = h("span", { class: "muted" });
  const results = [
    link("HDF5", "result.h5"),
    link("TIFF", "result.tif", { type: "float32" }), // so that ImageJ opens it past 4 GB too
    link("NumPy", "result.npy"),
    h(
      "a",
      { class: "button", href: pageUrl(["jobs", feed.job.id, "volume"]) },
      "A part, or integers…",
    ),
  ];
  const picture = button(
    "Picture",
    () => savePicture(pictures.viewer.snapshot(), `${stem}-picture.png`),
    { title: "What is shown, with its zoom, window and colours, as a PNG" },
  );
  const remark = h("p", { class: "muted" });
  const redeliver = button(
    "Deliver again",
    async () => {
      await postJson(apiUrl(["jobs", feed.job.id, "deliver"]));
      showAfresh();
    },
    { class: "writes" },
  );
  const history = link("History", "history.csv");
  history.title = "The norms of every cycle, as CSV";
  const element = card(
    "Download",
    [size],
    h("div", { class: "actions" }, ...results, picture, history, redeliver),
    remark,
  );

  function update() {
    const { result, cycle, delivery } = feed.job;
    element.hidden = !result && !feed.hasPicture;
    for (const each of results) each.hidden = !result;
    size.textContent = result
      ? `the result is ${formatBytes(4 * result.slices * result.size ** 2)} of float32`
      : "";
    redeliver.hidden = delivery?.state !== "failed";
    const earlier = result && pictures.cycle !== null && pictures.cycle !== cycle;
    refill(
      remark,
      earlier && `The result holds cycle ${cycle}, not the one that is shown. `,
      delivery?.path && `Delivered as ${delivery.path}`,
    );
  }

  for (const source of [feed, pictures]) source.changes.listen(update);
  update();
  return element;
}
