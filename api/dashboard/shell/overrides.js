/* Telling the daemon how to read a file. The choices come from its specification. */
import { getJson } from "../client/http.js";
import { NONE } from "../client/upload.js";
import { Control } from "../form/control.js";
import { fieldOf } from "../form/fields.js";
import { dialogButtons, openDialog } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { button } from "../ui/widgets.js";

/** @typedef {{name: string, in: string, description?: string, schema: Schema, $ref?: string}} Parameter */

/** @returns {Promise<Parameter[]>} */
async function overrideParameters() {
  const { paths, components } = await getJson("openapi.json");
  return paths["/v1/datasets"].post.parameters
    .map((/** @type {Parameter} */ each) =>
      each.$ref ? components.parameters[each.$ref.split("/").at(-1) ?? ""] : each,
    )
    .filter(
      (/** @type {Parameter} */ each) =>
        each.in === "query" && !["name", "recipe"].includes(each.name),
    );
}

/**
 * Resolves to null if the user gives up.
 * @param {HTMLElement} reason
 * @param {Record<string, string>} earlier
 * @returns {Promise<Record<string, string> | null>}
 */
export async function askForOverrides(reason, earlier) {
  const controls = (await overrideParameters()).map(({ name, description, schema }) => {
    const control = new Control(fieldOf({ description, ...schema }, `/${name}`));
    control.hint("detected", undefined);
    control.write(earlier[name]);
    return control;
  });
  const { dialog, closed } = openDialog(
    "How to read the file",
    reason,
    h("p", { class: "muted" }, `A path of “${NONE}” says that there is no such thing.`),
    h("div", {}, ...controls.map((control) => control.element)),
    dialogButtons(
      button("Close", () => dialog.close()),
      button("Read it so", () => dialog.close("yes"), { class: "primary" }),
    ),
  );
  dialog.classList.add("wide");
  await closed;
  const given = controls.map(({ field, input }) => [field.name, input.value.trim()]);
  return dialog.returnValue === "yes" ? Object.fromEntries(given.filter(([, text]) => text)) : null;
}
