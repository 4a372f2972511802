/* A job request's fields, as the daemon's JSON Schema describes them. Nothing here knows a field. */
import { formatNumber } from "../ui/format.js";

const NO_REAL_LIMIT = 1e9;

/**
 * @typedef {object} Field
 * @property {string} pointer
 * @property {string} name
 * @property {string} help
 * @property {Json | undefined} fallback
 * @property {string[]} words "null" is among them where null means something
 * @property {Schema | undefined} number
 * @property {boolean} text
 * @property {boolean} list
 * @property {number} width of a list's items, where they are lists themselves; else 0
 * @property {boolean} free any object
 * @property {Field[]} children
 */

/**
 * @param {Schema} schema
 * @returns {Field}
 */
export function fieldOf(schema, pointer = "") {
  const forms = schema.anyOf ?? [schema];
  const properties = forms.find((form) => form.properties)?.properties ?? {};
  return {
    pointer,
    name: pointer.slice(pointer.lastIndexOf("/") + 1),
    help: schema.description ?? "",
    fallback: schema.default,
    words: forms.flatMap((form) => (form.type === "null" ? ["null"] : (form.enum ?? []))),
    number: forms.find((form) => form.type === "number" || form.type === "integer"),
    text: forms.some((form) => form.type === "string" && !form.enum),
    list: forms.some((form) => form.type === "array"),
    width: forms.find((form) => form.type === "array")?.items?.minItems ?? 0,
    free: forms.some((form) => form.type === "object" && !form.properties),
    children: Object.entries(properties).map(([name, child]) =>
      fieldOf(child, `${pointer}/${name}`),
    ),
  };
}

/** @param {Schema} schema */
function describeNumber({ type, minimum, exclusiveMinimum, maximum, exclusiveMaximum }) {
  /** @param {[string, number | undefined][]} limits */
  const state = (...limits) =>
    limits
      .filter(([, limit]) => limit !== undefined && Math.abs(limit) < NO_REAL_LIMIT)
      .map(([word, limit]) => `${word}\u00a0${formatNumber(limit, 7)}`);
  const closed = state(["from", minimum], ["to", maximum]);
  const open = state(
    ["≥", minimum],
    [">", exclusiveMinimum],
    ["≤", maximum],
    ["<", exclusiveMaximum],
  );
  const range = closed.length === 2 ? closed.join(" ") : open.join(" and ");
  return `${type === "integer" ? "a whole number" : "a number"} ${range}`.trim();
}

/**
 * What may be typed, such as "a number > 0 and < 2, or auto".
 * @param {Field} field
 */
export function describeRange({ number, list, width, free, words }) {
  const forms = [
    number && describeNumber(number),
    list && `numbers with commas between${width ? `, ${width} for each view` : ""}`,
    free && 'a JSON object, such as {"sample": 7}',
    ...words,
  ].filter(Boolean);
  return [forms.slice(0, -1).join(", "), forms.at(-1)].filter(Boolean).join(", or ");
}

/** @param {string} text */
function parseNumber(text) {
  const decimal = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text);
  return decimal && Number.isFinite(Number(text)) ? Number(text) : NaN;
}

/**
 * @param {string} text
 * @returns {Json | undefined}
 */
function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * @param {number} value
 * @param {Schema} schema
 */
function fits(value, schema) {
  return (
    (schema.type !== "integer" || Number.isInteger(value)) &&
    value >= (schema.minimum ?? -Infinity) &&
    value > (schema.exclusiveMinimum ?? -Infinity) &&
    value <= (schema.maximum ?? Infinity) &&
    value < (schema.exclusiveMaximum ?? Infinity)
  );
}

/**
 * An empty text is no value. Throws if the text is not one that the field takes.
 * @param {Field} field
 * @param {string} typed
 * @returns {Json | undefined}
 */
export function parseField(field, typed) {
  const text = typed.trim();
  if (!text) return undefined;
  if (field.words.includes(text)) return text === "null" ? null : text;
  if (field.number && fits(parseNumber(text), field.number)) return parseNumber(text);
  const numbers = text
    .split(/[\s,[\]]+/)
    .filter(Boolean)
    .map(parseNumber);
  const { width } = field;
  if (field.list && !numbers.includes(NaN) && !width) return numbers;
  if (field.list && !numbers.includes(NaN) && numbers.length % width === 0) {
    return Array.from({ length: numbers.length / width }, (_, row) =>
      numbers.slice(row * width, (row + 1) * width),
    );
  }
  if (field.free && isObject(parseJson(text))) return parseJson(text);
  if (field.text) return text;
  const comma = field.number && text.includes(",") ? " The decimal mark is a point." : "";
  throw new Error(`Give ${describeRange(field)}.${comma}`);
}

/**
 * @param {Json | undefined} value
 * @returns {value is JsonObject}
 */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * The inverse of parseField, to the last digit. An object is spelt by its children.
 * @param {Field} field
 * @param {Json | undefined} value
 */
export function spellField(field, value) {
  if (isObject(value) && field.free) return JSON.stringify(value);
  if (value === undefined || isObject(value)) return "";
  return Array.isArray(value) ? value.flat().join(", ") : String(value);
}

/**
 * @param {Json | undefined} root
 * @param {string} pointer
 */
export function valueAt(root, pointer) {
  let value = root;
  for (const name of pointer.split("/").slice(1)) value = isObject(value) ? value[name] : undefined;
  return value;
}

/**
 * A copy with one value changed, or removed if it is undefined.
 * @param {JsonObject} root
 * @param {string} pointer
 * @param {Json | undefined} value
 * @returns {JsonObject}
 */
export function withValue(root, pointer, value) {
  const [, name, ...rest] = pointer.split("/");
  const { [name]: inner, ...others } = root;
  // "geometry": ID is short for {"id": ID}.
  const base = isObject(inner) ? inner : name === "geometry" && inner ? { id: inner } : {};
  const changed = rest.length ? withValue(base, `/${rest.join("/")}`, value) : value;
  return changed === undefined ? others : { ...root, [name]: changed };
}

/**
 * Every value that is not an object, with its path.
 * @param {JsonObject} root
 * @returns {[path: string, value: Json][]}
 */
export function leavesOf(root, prefix = "") {
  return Object.entries(root).flatMap(([name, value]) =>
    isObject(value) ? leavesOf(value, `${prefix}${name}.`) : [[prefix + name, value]],
  );
}
