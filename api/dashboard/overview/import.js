/* Taking a scan that is on the daemon's machine already, which spares a long upload. */
import { apiUrl, postJson } from "../client/http.js";
import { pageUrl } from "../ui/address.js";
import { askForText } from "../ui/dialogs.js";
import { button } from "../ui/widgets.js";

export function importButton() {
  const ask = () =>
    askForText({
      title: "Import a scan",
      about:
        "The path of a file below the daemon's --import-root. The files that it links come too.",
      label: "Path",
      action: "Import",
      async accept(path) {
        const { id } = await postJson(apiUrl(["datasets"]), { path });
        location.hash = pageUrl(["datasets", id]);
      },
    });
  return button("Import by path", ask, { class: "writes" });
}
