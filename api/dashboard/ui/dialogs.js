/* Questions that need an answer. The dialog element traps the focus, and gives it back. */
import { signIn } from "../client/session.js";
import { fill, h } from "./dom.js";
import { messageOf, toast } from "./toast.js";
import { button, notice } from "./widgets.js";

/**
 * @param {string} title
 * @param {import("./dom.js").Child[]} children
 */
export function openDialog(title, ...children) {
  const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), ...children);
  const closed = new Promise((resolve) => dialog.addEventListener("close", resolve));
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, closed: closed.then(() => dialog.remove()) };
}

/** @param {HTMLElement[]} buttons */
export function dialogButtons(...buttons) {
  return h("div", { class: "actions" }, ...buttons);
}

/**
 * @param {string} action such as "Delete job"
 * @param {string} consequence
 */
export async function confirmLoss(action, consequence) {
  const { dialog, closed } = openDialog(
    `${action}?`,
    h("p", {}, consequence),
    dialogButtons(
      button("Keep it", () => dialog.close()),
      button(action, () => dialog.close("yes"), { class: "danger" }),
    ),
  );
  await closed;
  return dialog.returnValue === "yes";
}

/** Resolves once the daemon has accepted a token. */
export async function askForToken() {
  const input = h("input", { type: "password", required: true, "aria-label": "Token" });
  const verdict = h("div");
  const form = h(
    "form",
    { onsubmit: submit },
    h("p", {}, "This daemon needs a token. This browser keeps it until you sign out."),
    input,
    verdict,
    dialogButtons(h("button", { class: "primary" }, "Sign in")),
  );
  const { dialog, closed } = openDialog("Sign in", form);

  /** @param {SubmitEvent} event */
  async function submit(event) {
    event.preventDefault();
    try {
      if (await signIn(input.value.trim())) dialog.close("yes");
      else fill(verdict, notice("error", "The daemon does not know this token."));
    } catch (error) {
      fill(verdict, notice("error", messageOf(error)));
    }
  }

  dialog.addEventListener("cancel", (event) => event.preventDefault());
  await closed;
  if (dialog.returnValue !== "yes") await askForToken();
}

/**
 * Over plain HTTP a page has no clipboard, so there it shows the text, selected.
 * @param {string} text
 */
export async function copyText(text) {
  try {
    await navigator.clipboard.writeText(text);
    toast("Copied");
  } catch {
    const area = h("textarea", { readonly: true, rows: 6, "aria-label": "Text to copy" }, text);
    const copy = button(
      "Copy",
      () => {
        area.select();
        if (document.execCommand("copy")) dialog.close();
      },
      { class: "primary" },
    );
    const { dialog } = openDialog(
      "Copy",
      area,
      dialogButtons(
        button("Close", () => dialog.close()),
        copy,
      ),
    );
    area.select();
  }
}
