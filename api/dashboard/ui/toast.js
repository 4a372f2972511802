/* Brief messages in a corner. An error stays until it is dismissed. */
import { connectionChanges, isConnected } from "../client/connection.js";
import { h } from "./dom.js";

const SHOWN_FOR = 2500;

export const toasts = h("div", { class: "toasts", "aria-live": "polite" });

/** @param {string} text */
export function toast(text) {
  const element = toasts.appendChild(h("div", { class: "toast" }, text));
  setTimeout(() => element.remove(), SHOWN_FOR);
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/** @param {unknown} error */
export function toastError(error) {
  const text = messageOf(error);
  if ([...toasts.children].some((shown) => shown.firstChild?.textContent === text)) return;
  const element = h("div", { class: "toast error", role: "alert" }, h("span", {}, text));
  element.append(h("button", { type: "button", onclick: () => element.remove() }, "Dismiss"));
  element.classList.toggle("passing", !isConnected());
  toasts.append(element);
}

connectionChanges.listen(() => {
  if (isConnected()) toasts.querySelectorAll(".passing").forEach((each) => each.remove());
});
