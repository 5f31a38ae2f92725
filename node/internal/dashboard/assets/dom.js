// Builds elements. A string always becomes a text node, never markup.

/** @typedef {Node | string} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} selector */
export function find(selector) {
  const element = document.querySelector(selector);
  if (!(element instanceof HTMLElement)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Replaces an element's children. Unchanged ones stay, and with them whatever
 * the reader has selected; a link that had the focus gets it back.
 * @param {string} selector
 * @param {Child[]} children
 */
export function show(selector, ...children) {
  const target = find(selector);
  const next = /** @type {Element} */ (target.cloneNode());
  next.append(...children);
  if (next.isEqualNode(target)) return;
  const links = () => [...target.querySelectorAll("a")];
  const focused = links().findIndex((link) => link === document.activeElement);
  target.replaceChildren(...next.childNodes);
  links()[focused]?.focus({ preventScroll: true });
}

/**
 * @template T
 * @typedef {[title: string, className: string, cell: (item: T) => Child]} Column
 */

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} items
 */
export function table(columns, items) {
  const head = columns.map(([title, className]) => html("th", { class: className, scope: "col" }, title));
  const rows = items.map((item) =>
    html("tr", {}, ...columns.map(([, className, cell]) => html("td", { class: className }, cell(item)))),
  );
  return html("table", {}, html("thead", {}, html("tr", {}, ...head)), html("tbody", {}, ...rows));
}
