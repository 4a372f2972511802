/* Building elements. Strings only ever become text nodes: nothing here parses markup. */

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes a function under `onclick` listens to `click`
 * @param {Child[]} children
 */
function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== null && value !== undefined) {
      element.setAttribute(name, String(value));
    }
  }
  fill(element, ...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * Like fill, but leaves equal content alone, and with it the selection and the focus.
 * @param {Element} element
 * @param {Child[]} children
 */
export function refill(element, ...children) {
  const draft = /** @type {Element} */ (element.cloneNode());
  fill(draft, ...children);
  if (!draft.isEqualNode(element)) element.replaceChildren(...draft.childNodes);
}

/**
 * Keeps a container's children in step with a list. An item keeps its element, so that the focus
 * and the pictures survive every poll.
 * @template {{id: string}} Item
 * @param {Element} container
 * @param {(item: Item) => {element: Element, update: (item: Item) => void}} create
 * @returns {(items: Item[]) => void}
 */
export function keyedList(container, create) {
  /** @type {Map<string, ReturnType<typeof create>>} */
  let views = new Map();
  return (items) => {
    const next = new Map(items.map((item) => [item.id, views.get(item.id) ?? create(item)]));
    for (const [id, view] of views) if (!next.has(id)) view.element.remove();
    views = next;
    [...views.values()].forEach((view, index) => {
      view.update(items[index]);
      const there = container.children[index] ?? null;
      if (there !== view.element) container.insertBefore(view.element, there);
    });
  };
}

/**
 * Makes a trigger that draws at most once a frame. A change of the element's size draws too.
 * @param {Element} element
 * @param {() => void} draw
 */
export function drawing(element, draw) {
  let asked = false;
  const ask = () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      if (element.clientWidth) draw();
    });
  };
  new ResizeObserver(ask).observe(element);
  return ask;
}

let lastId = 0;

export function uniqueId() {
  return `control-${++lastId}`;
}
