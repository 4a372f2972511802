/* A download of the box, in the type and format that are chosen, with its size beforehand. */
import { coalesce, isAbort, pause } from "../client/async.js";
import { apiUrl, postJson, request } from "../client/http.js";
import { stemOf } from "../job/downloads.js";
import { AXES } from "../job/grid.js";
import { noteInAddress } from "../ui/address.js";
import { askForText, copyText } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { formatBytes, formatNumber } from "../ui/format.js";
import { messageOf, toast } from "../ui/toast.js";
import { button, card, dropdown, labelled } from "../ui/widgets.js";

const SETTLING = 200; // milliseconds; a drag should not ask for a size at every step

/** @type {Record<string, {label: string, options: [string, string][]}>} the first option is the default */
const CHOICES = {
  format: {
    label: "Format",
    options: [
      ["tif", "TIFF"],
      ["zip", "Zip of slices"],
      ["h5", "HDF5"],
      ["npy", "NumPy"],
    ],
  },
  type: {
    label: "Type",
    options: [
      ["float32", "float32"],
      ["uint16", "16 bits"],
      ["uint8", "8 bits"],
    ],
  },
  bin: {
    label: "Binning",
    options: [1, 2, 4, 8].map((bin) => [String(bin), bin > 1 ? `${bin}³` : "none"]),
  },
};

/** @typedef {import("./selection.js").Selection} Selection */

/**
 * The first and the last plane of the box along an axis, to type.
 * @param {Selection} selection
 * @param {Axis} axis
 */
function rangeFields(selection, axis) {
  const [first, last] = ["First", "Last"].map((end) =>
    h("input", {
      type: "text",
      inputmode: "numeric",
      "aria-label": `${end} ${axis}`,
      onchange: typed,
    }),
  );
  function typed() {
    const [start, end] = [Number(first.value), Number(last.value)];
    selection.cut(Number.isFinite(start + end) ? { [axis]: [start, end + 1] } : {});
  }
  function write() {
    const [start, stop] = selection.range(axis);
    [first.value, last.value] = [String(start), String(stop - 1)];
  }
  selection.changes.listen(write);
  write();
  return h(
    "div",
    { class: "labelled" },
    h("span", { class: "muted" }, axis),
    h("div", { class: "range" }, first, "to", last),
  );
}

/**
 * @param {Job} job that has succeeded
 * @param {Selection} selection
 * @param {import("../image/view.js").View} view whose window the integers span
 * @param {boolean} delivers whether the daemon has an export root
 * @param {Visit} visit
 */
export function exportCard(job, selection, view, delivers, { query, signal }) {
  const choices = Object.fromEntries(
    Object.entries(CHOICES).map(([name, { label, options }]) => {
      const choice = dropdown(label, options, (value) => {
        noteInAddress({ [name]: value });
        update();
      });
      choice.selectedIndex = Math.max(
        options.findIndex(([value]) => value === query.get(name)),
        0,
      );
      return [name, choice];
    }),
  );
  const link = h("a", { class: "button primary" }, "Download");
  const size = h("b", { role: "status" });
  const mapping = h("p", { class: "muted" });

  function part() {
    const cuts = AXES.filter((axis) => selection.isCut(axis)).map((axis) => [
      axis,
      selection.range(axis).join(":"),
    ]);
    const type = choices.type.value;
    return {
      ...Object.fromEntries(cuts),
      bin: Number(choices.bin.value),
      type,
      ...(type !== "float32" && { min: view.min, max: view.max }),
    };
  }

  const weigh = coalesce(async () => {
    await pause(SETTLING, signal);
    const url = link.getAttribute("href") ?? "";
    try {
      const { headers } = await request(url, { method: "HEAD", signal });
      if (url === link.getAttribute("href"))
        size.textContent = formatBytes(Number(headers.get("Content-Length")));
    } catch (error) {
      if (!isAbort(error)) size.textContent = messageOf(error);
    }
  });

  function update() {
    const file = `result.${choices.format.value}`;
    const url = apiUrl(["jobs", job.id, file], part());
    if (url === link.getAttribute("href")) return;
    link.setAttribute("href", url);
    link.download = `${stemOf(job)}-${file}`;
    size.textContent = "…";
    mapping.textContent =
      choices.type.value === "float32"
        ? "The values are kept as they are."
        : `The integers span the window, from ${formatNumber(view.min)} to ${formatNumber(view.max)}.`;
    weigh();
  }

  const deliver = () =>
    askForText({
      title: "Deliver",
      about:
        "The daemon writes this download to a folder below its --export-root, which it makes if need be.",
      label: "Folder",
      action: "Deliver",
      async accept(folder) {
        const { delivery } = await postJson(apiUrl(["jobs", job.id, "deliver"]), {
          ...part(),
          folder,
          format: choices.format.value,
        });
        toast(`Delivered as ${delivery.path}`);
      },
    });
  const zarr = new URL(apiUrl(["jobs", job.id, "result.zarr"]), document.baseURI).href;
  for (const source of [selection, view]) source.changes.listen(update);
  update();
  return card(
    "Export",
    [button("Take all", () => selection.cut({ z: undefined, y: undefined, x: undefined }))],
    h(
      "div",
      { class: "stack" },
      h(
        "div",
        { class: "triple" },
        ...[...AXES].reverse().map((axis) => rangeFields(selection, axis)),
        ...Object.entries(CHOICES).map(([name, { label }]) => labelled(label, choices[name])),
      ),
      mapping,
      h(
        "div",
        { class: "actions" },
        link,
        size,
        delivers && button("Deliver…", deliver, { class: "writes" }),
        button("Copy Zarr address", () => copyText(zarr), {
          title: "The whole volume as OME-Zarr, for a viewer such as napari",
        }),
      ),
    ),
  );
}
