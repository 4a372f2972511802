/* What an empty daemon shows: three ways to a first reconstruction. */
import { curlCommand } from "../client/curl.js";
import { apiUrl, postJson, submitJob } from "../client/http.js";
import { uploadButton } from "../shell/uploads.js";
import { pageUrl } from "../ui/address.js";
import { copyText } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { button, card } from "../ui/widgets.js";
import { importButton } from "./import.js";

const SIMULATED = {
  name: "Simulated scan",
  phantom: { size: 512, views: 120, rows: 4, noise: 0.02 },
};

/** @param {AbortSignal} signal */
async function simulate(signal) {
  const dataset = await postJson(apiUrl(["datasets"]), SIMULATED, { signal });
  location.hash = pageUrl(["jobs", (await submitJob({ dataset: dataset.id }, signal)).id]);
}

/** @param {boolean} tokens */
function commands(tokens) {
  /** @param {string} tail */
  const ofJob = (tail) => `${curlCommand("v1/jobs/", tokens)}$job${tail}`;
  return [
    `dataset=$(${curlCommand("v1/datasets", tokens, "-X POST -T scan.h5")} | jq -r .id)`,
    `job=$(${curlCommand("v1/jobs", tokens, '-d "{\\"dataset\\": \\"$dataset\\"}"')} | jq -r .id)`,
    ofJob("/events -N"),
    ofJob("/result.h5 -o result.h5"),
  ].join("\n");
}

/**
 * @param {Server} server
 * @param {AbortSignal} signal
 */
export function welcome({ tokens, imports }, signal) {
  const script = commands(tokens);
  return h(
    "div",
    { class: "welcome stack" },
    h(
      "section",
      { class: "drop-hint writes" },
      h("h2", {}, "Drop a scan here"),
      h(
        "p",
        {},
        "A file or a folder as the instrument wrote it: HDF5, TIFFs, MRC, or a vendor's scan.",
      ),
      h(
        "div",
        { class: "actions" },
        uploadButton("Choose a file"),
        uploadButton("Choose a folder", true),
        imports && importButton(),
        button("Try a simulated scan", () => simulate(signal), { class: "primary writes" }),
      ),
    ),
    h("p", { class: "nothing reads" }, "There are no scans yet."),
    h(
      "div",
      { class: "writes" },
      card(
        "From a script",
        [button("Copy", () => copyText(script))],
        h("pre", { tabindex: 0 }, script),
      ),
    ),
  );
}
