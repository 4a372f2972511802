/* One field's label, input, help and error. */
import { fill, h, uniqueId } from "../ui/dom.js";
import { formatLabel, formatValue } from "../ui/format.js";
import { messageOf } from "../ui/toast.js";
import { helpText } from "../ui/widgets.js";
import { describeRange, parseField, spellField } from "./fields.js";

export class Control {
  #error = h("p", { class: "field-error", id: uniqueId() });
  #earlier = h("span", { class: "field-earlier" });
  #unset = h("option", { value: "" });

  /** @param {import("./fields.js").Field} field */
  constructor(field) {
    this.field = field;
    const typed = Boolean(field.number || field.list || field.text || field.free);
    const options = field.words.map((value) => h("option", { value }, value));
    const words = typed && options.length ? h("datalist", { id: uniqueId() }, ...options) : null;
    const range = typed ? describeRange(field) : "";
    const help = h(
      "p",
      { class: "field-help", id: uniqueId() },
      ...helpText(field.help),
      " ",
      range && h("span", { class: "field-range" }, `${formatLabel(range)}. `),
      this.#earlier,
    );
    const common = {
      id: uniqueId(),
      name: field.pointer,
      "aria-describedby": `${this.#error.id} ${help.id}`,
    };
    this.input = typed
      ? h("input", {
          ...common,
          type: "text",
          list: words?.id,
          autocomplete: "off",
          autocapitalize: "off",
          spellcheck: "false",
        })
      : h("select", common, this.#unset, ...options);
    this.input.addEventListener("input", () => this.blame(""));
    this.input.addEventListener("change", () => this.read());
    const label = h("label", { for: common.id }, formatLabel(field.name));
    this.element = h(
      "div",
      { class: "field" },
      label,
      this.input,
      words,
      h("div", {}, this.#error, help),
    );
  }

  /** Null if the text is wrong, which is then shown. */
  read() {
    try {
      return { value: parseField(this.field, this.input.value) };
    } catch (error) {
      this.blame(messageOf(error));
      return null;
    }
  }

  /** @param {Json | undefined} value */
  write(value) {
    this.input.value = spellField(this.field, value);
    this.blame("");
  }

  /** @param {string} text empty for no error */
  blame(text) {
    fill(this.#error, ...helpText(text));
    this.input.setAttribute("aria-invalid", String(Boolean(text)));
  }

  /**
   * @param {Json | undefined} fallback what applies while the field is empty
   * @param {Json | undefined} earlier what the job that is being repeated arrived at
   */
  hint(fallback, earlier) {
    const text = formatValue(fallback);
    this.input.setAttribute("placeholder", text || "default");
    this.#unset.textContent = text ? `default: ${text}` : "default";
    const differs =
      earlier !== undefined && ![text, this.input.value].includes(formatValue(earlier));
    this.#earlier.textContent = differs ? `Last time: ${formatValue(earlier)}.` : "";
  }
}
