/* Taking a scan that is on the daemon's machine already, which spares a long upload. */
import { apiUrl, postJson } from "../client/http.js";
import { NONE } from "../client/upload.js";
import { rememberReading } from "../dataset/reading.js";
import { pageUrl } from "../ui/address.js";
import { askForText } from "../ui/dialogs.js";
import { button } from "../ui/widgets.js";

/** @param {import("../dataset/reading.js").Reading} reading */
export async function importPath(reading) {
  const { path = "", overrides } = reading;
  const fields = Object.entries(overrides).map(([name, text]) => [name, text === NONE ? "" : text]);
  const { id } = await postJson(apiUrl(["datasets"]), { ...Object.fromEntries(fields), path });
  rememberReading(id, reading);
  location.hash = pageUrl(["datasets", id]);
}

export function importButton() {
  const ask = () =>
    askForText({
      title: "Import a scan",
      about:
        "The path of a file or a folder below the daemon's --import-root. The files that it links come too.",
      label: "Path",
      action: "Import",
      accept: (path) => importPath({ path, overrides: {} }),
    });
  return button("Import by path", ask, { class: "writes" });
}
