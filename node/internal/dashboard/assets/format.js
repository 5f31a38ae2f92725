// Numbers, times and names as people read them.

const integers = new Intl.NumberFormat("en");

/** @param {number | string} n A string keeps all its digits. */
export const count = (n) => integers.format(typeof n === "string" ? BigInt(n) : n);

/** @param {number} share */
export const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 2 : 1)}%`;

/** @param {number} ms */
export function duration(ms) {
  if (ms < 1000) return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
  if (ms < 120_000) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}

/**
 * Replaces the characters that would hide or reorder the text around them.
 * @param {string} text
 */
export const visible = (text) => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\uFFFD");

/**
 * Returns a function that names an address. Validators that share a name, or
 * have none, are told apart by the start of their addresses.
 * @param {import("./node.js").Validator[]} validators
 */
export function namer(validators) {
  const names = new Map(validators.map((v) => [v.address, visible(v.name).trim()]));
  /** @type {Map<string, number>} */
  const uses = new Map();
  for (const name of names.values()) uses.set(name, (uses.get(name) ?? 0) + 1);
  return (/** @type {string} */ address) => {
    const name = names.get(address) ?? "";
    return name && uses.get(name) === 1 ? name : `${address.slice(0, 8)} ${name}`.trim();
  };
}
