// What the page shows lives in the address's fragment, so that any view can be
// bookmarked: a range (last, or from and to), the height at which the grid
// ends (end), and what has been looked up (open).

import { html } from "./dom.js";

export function route() {
  const params = new URLSearchParams(location.hash.slice(1));
  if (!["last", "from", "to"].some((name) => params.has(name))) params.set("last", "1000");
  return params;
}

/**
 * Returns the current address with one parameter changed, or removed if it is "".
 * @param {string} name
 * @param {string | number} value
 */
export function addressWith(name, value) {
  const params = route();
  if (value === "") params.delete(name);
  else params.set(name, String(value));
  return `#${params}`;
}

/**
 * Returns a link that looks something up.
 * @param {string | number} subject
 * @param {import("./dom.js").Child} text
 */
export const link = (subject, text) => html("a", { href: addressWith("open", subject) }, text);
