/* Plain links, so that the browser streams a large result to the disk. */
import { apiUrl } from "../client/http.js";
import { h } from "../ui/dom.js";
import { formatBytes } from "../ui/format.js";
import { card } from "../ui/widgets.js";

/**
 * @param {import("./feed.js").JobFeed} feed
 * @param {import("./pictures.js").JobPictures} pictures
 * @param {import("../image/view.js").View} view
 */
export function downloadsCard(feed, pictures, view) {
  const stem = feed.job.name.replace(/\.(h5|hdf5?|nxs?|mat|mrc|tiff?|txrm|tar|zip)$/i, "");
  /**
   * @param {string} label
   * @param {string} file
   */
  const link = (label, file) =>
    h(
      "a",
      { class: "button", href: apiUrl(["jobs", feed.job.id, file]), download: `${stem}-${file}` },
      label,
    );
  const size = h("span", { class: "muted" });
  const results = [
    link("HDF5", "result.h5"),
    link("TIFF", "result.tif"),
    link("NumPy", "result.npy"),
  ];
  const picture = link("Picture", "picture.png");
  picture.title = "What is shown, as a grey PNG in this window";
  const history = link("History", "history.csv");
  history.title = "The norms of every cycle, as CSV";
  const element = card(
    "Download",
    [size],
    h("div", { class: "actions" }, ...results, picture, history),
  );

  function update() {
    const { result } = feed.job;
    element.hidden = !result && !feed.hasPicture;
    for (const each of results) each.hidden = !result;
    size.textContent = result
      ? `the result is ${formatBytes(4 * result.slices * result.size ** 2)} of float32`
      : "";
    picture.setAttribute("href", pictures.url("png", { min: view.min, max: view.max }));
  }

  for (const source of [feed, pictures, view]) source.changes.listen(update);
  update();
  return element;
}
