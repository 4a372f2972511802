/* Reading a scan again in another way. The daemon does not keep the file, so it is sent again: the
 * one that this tab still holds, or one that the user chooses. */
import { importPath } from "../overview/import.js";
import { askForOverrides } from "../shell/overrides.js";
import { sentFiles, upload, uploadButton } from "../shell/uploads.js";
import { dialogButtons, openDialog } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { button } from "../ui/widgets.js";
import { recallReading } from "./reading.js";

/**
 * @param {Dataset} dataset
 * @param {Record<string, string>} proposed overrides
 */
export async function readAgain({ id, name }, proposed = {}) {
  const sent = sentFiles.get(id);
  const earlier = recallReading(id);
  const about = h("p", {}, `This makes a new dataset of ${name}, and leaves this one as it is.`);
  const overrides = await askForOverrides(about, { ...earlier.overrides, ...proposed });
  if (!overrides) return;
  const reading = { ...earlier, overrides };
  if (sent) return void upload([sent], reading);
  if (reading.path) return importPath(reading);
  const { dialog } = openDialog(
    "Choose it again",
    h("p", {}, `The daemon keeps what it read from ${name}, but not the original.`),
    dialogButtons(
      button("Close", () => dialog.close()),
      uploadButton("Choose the folder", true, reading),
      uploadButton("Choose the files", false, reading),
    ),
  );
  dialog.addEventListener("change", () => dialog.close());
}
