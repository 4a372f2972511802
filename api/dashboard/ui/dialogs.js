/* Questions that need an answer. The dialog element traps the focus, and gives it back. */
import { signIn } from "../client/session.js";
import { fill, h } from "./dom.js";
import { messageOf, toast, toastError } from "./toast.js";
import { button, notice } from "./widgets.js";

/**
 * Leaving the page closes it, since it asks about what that page shows.
 * @param {string} title
 * @param {import("./dom.js").Child[]} children
 */
export function openDialog(title, ...children) {
  const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), ...children);
  const closed = new Promise((resolve) => dialog.addEventListener("close", resolve));
  document.body.append(dialog);
  dialog.showModal();
  const scope = new AbortController();
  window.addEventListener("hashchange", () => dialog.close(), { signal: scope.signal });
  const forget = () => {
    scope.abort();
    dialog.remove();
  };
  return { dialog, closed: closed.then(forget) };
}

/** @param {import("./dom.js").Child[]} buttons */
export function dialogButtons(...buttons) {
  return h("div", { class: "actions" }, ...buttons);
}

/**
 * @param {string} action such as "Delete job"
 * @param {string} name of what is acted on
 * @param {string} consequence
 * @param {string} refusal
 */
export async function confirmLoss(action, name, consequence, refusal = "Keep it") {
  const { dialog, closed } = openDialog(
    `${action}?`,
    h("b", { class: "subject" }, name),
    h("p", {}, consequence),
    dialogButtons(
      button(refusal, () => dialog.close()),
      button(action, () => dialog.close("yes"), { class: "danger" }),
    ),
  );
  await closed;
  return dialog.returnValue === "yes";
}

/**
 * Asks for one line until `accept` takes it; what that throws is shown. Resolves to whether it did.
 * @param {object} question
 * @param {string} question.title
 * @param {string} question.about
 * @param {string} question.label
 * @param {string} question.action
 * @param {boolean} [question.credential] the text is hidden, and there is no way round giving it
 * @param {(text: string) => Promise<void>} question.accept
 */
export async function askForText({ title, about, label, action, credential, accept }) {
  const input = h("input", {
    type: credential ? "password" : "text",
    required: true,
    "aria-label": label,
  });
  const verdict = h("div");
  const send = h("button", { class: "primary" }, action);
  const buttons = dialogButtons(!credential && button("Close", () => dialog.close()), send);
  const form = h("form", { onsubmit: submit }, h("p", {}, about), input, verdict, buttons);
  const { dialog, closed } = openDialog(title, form);

  /** @param {SubmitEvent} event */
  async function submit(event) {
    event.preventDefault();
    if (send.hasAttribute("aria-busy")) return;
    send.setAttribute("aria-busy", "true");
    fill(verdict);
    try {
      await accept(input.value.trim());
      dialog.close("yes");
    } catch (error) {
      if (dialog.open) fill(verdict, notice("error", messageOf(error)));
      else toastError(error);
    }
    send.removeAttribute("aria-busy");
  }

  if (credential) dialog.addEventListener("cancel", (event) => event.preventDefault());
  await closed;
  return dialog.returnValue === "yes";
}

/** Resolves once the daemon has accepted a token. */
export async function askForToken() {
  const accepted = await askForText({
    title: "Sign in",
    about: "This daemon needs a token. This browser keeps it until you sign out.",
    label: "Token",
    action: "Sign in",
    credential: true,
    async accept(token) {
      if (!(await signIn(token))) throw new Error("The daemon does not know this token.");
    },
  });
  if (!accepted) await askForToken(); // a second Escape closes any dialog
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
