/* The small parts that every page is made of. */
import { isAbort } from "../client/async.js";
import { h, uniqueId } from "./dom.js";
import { toastError } from "./toast.js";

/** @typedef {import("./dom.js").Child} Child */

/** @param {() => unknown} action */
async function reporting(action) {
  try {
    await action();
  } catch (error) {
    if (!isAbort(error)) toastError(error);
  }
}

/**
 * A button that ignores presses while its action runs, and reports the action's failure.
 * @param {Child} label
 * @param {() => unknown} action
 * @param {import("./dom.js").Attributes} attributes the class "writes" hides it from a read-only token
 */
export function button(label, action, attributes = {}) {
  const element = h("button", { type: "button", ...attributes, onclick: press }, label);
  /** @param {MouseEvent} event */
  async function press(event) {
    // The second click of a double one may even land on the next page.
    const repeated = event.detail > 1 && element.classList.contains("writes");
    if (repeated || element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    await reporting(action);
    element.removeAttribute("aria-busy");
  }
  return element;
}

/**
 * @param {string} title
 * @param {Child[]} tools they stand beside the title
 * @param {Child[]} children
 */
export function card(title, tools, ...children) {
  const heading = h("header", {}, h("h2", {}, title), ...tools);
  return h("section", { class: "card", "aria-label": title }, heading, ...children);
}

/**
 * @param {Child} title
 * @param {Child} subtitle
 * @param {Child[]} actions
 */
export function pageHeading(title, subtitle, ...actions) {
  const names = h(
    "div",
    { class: "names" },
    h("h1", {}, title),
    h("p", { class: "muted" }, subtitle),
  );
  return h("header", { class: "page-heading" }, names, h("div", { class: "actions" }, ...actions));
}

/**
 * @param {"error" | "warning"} kind
 * @param {string} text
 */
export function notice(kind, text) {
  return h("p", { class: `notice ${kind}`, role: kind === "error" && "alert" }, text);
}

/** @param {[string, Child][]} pairs those without a value are left out */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    ...given.flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

/**
 * @param {string} label
 * @param {[value: string, text: string][]} options
 * @param {(value: string) => void} chosen
 */
export function dropdown(label, options, chosen) {
  const items = options.map(([value, text]) => h("option", { value }, text));
  const element = h("select", { "aria-label": label }, ...items);
  element.addEventListener("change", () => chosen(element.value));
  return element;
}

/**
 * Radio buttons that look like joined tabs.
 * @param {string} label
 * @param {[value: string, text: Child][]} options
 * @param {string} initial
 * @param {(value: string) => void} chosen
 */
export function segments(label, options, initial, chosen) {
  const name = uniqueId();
  const inputs = options.map(([value]) =>
    h("input", { type: "radio", name, value, onchange: () => chosen(value) }),
  );
  const labels = inputs.map((input, index) =>
    h("label", {}, input, h("span", {}, options[index][1])),
  );
  /** @param {string} value */
  const select = (value) => inputs.forEach((input) => (input.checked = input.value === value));
  select(initial);
  const element = h(
    "div",
    { class: "segments", role: "radiogroup", "aria-label": label },
    ...labels,
  );
  return { element, select };
}

/**
 * A slider over 0 … count − 1.
 * @param {string} label
 * @param {(index: number) => void} moved
 * @param {Child[]} extras
 */
export function slider(label, moved, ...extras) {
  const input = h("input", { type: "range", min: 0, max: 0, "aria-label": label });
  const text = h("span", { class: "slider-text" });
  let widest = 0;
  input.addEventListener("input", () => moved(input.valueAsNumber));
  return {
    element: h("div", { class: "slider" }, input, text, ...extras),
    /**
     * @param {number} index
     * @param {number} count
     * @param {string} reading
     */
    set(index, count, reading) {
      input.max = String(Math.max(count - 1, 0));
      input.value = String(index);
      input.disabled = count < 2;
      input.setAttribute("aria-valuetext", reading);
      text.textContent = reading;
      widest = Math.max(widest, reading.length); // or the track would shift under the finger
      text.style.width = `${widest}ch`;
    },
  };
}

/**
 * @param {string} label
 * @param {(files: File[]) => unknown} chosen
 * @param {{class?: string, multiple?: boolean, folder?: boolean}} options
 */
export function fileButton(label, chosen, options = {}) {
  const input = h("input", {
    type: "file",
    multiple: options.multiple,
    webkitdirectory: options.folder,
    hidden: true,
  });
  input.addEventListener("change", async () => {
    const files = [...(input.files ?? [])];
    input.value = ""; // so that the same file may be chosen again
    if (files.length) await reporting(() => chosen(files));
  });
  return h(
    "span",
    { class: "writes" },
    button(label, () => input.click(), { class: options.class }),
    input,
  );
}

/**
 * Help texts mark names with backticks.
 * @param {string} text
 */
export function helpText(text) {
  return text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

/**
 * A control with its name before it.
 * @param {string} text
 * @param {Child[]} controls
 */
export function labelled(text, ...controls) {
  return h("label", { class: "labelled" }, h("span", { class: "muted" }, text), ...controls);
}

/**
 * A box that filters a list by name.
 * @param {string} label
 * @param {string} initial
 * @param {(part: string) => void} typed
 */
export function searchBox(label, initial, typed) {
  const input = h("input", {
    type: "search",
    value: initial,
    placeholder: label,
    "aria-label": label,
  });
  input.addEventListener("input", () => typed(input.value.trim()));
  return input;
}
