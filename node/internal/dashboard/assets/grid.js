// The grid of validators by height, with each block's time below its column.
// Kept, lost and won turns differ in shape as well as in colour.

import { find, html, show, svg } from "./dom.js";
import { count, duration } from "./format.js";
import { addressWith, route } from "./route.js";

/** @typedef {import("./node.js").View} View */
/** @typedef {import("./node.js").Block} Block */
/** @typedef {(address: string) => string} Namer */
/** @typedef {ReturnType<typeof layout>} Layout */

const timesHeight = 56;

/** @param {number} validators */
export function layout(validators) {
  const width = Math.max(200, find("#grid").clientWidth || document.body.clientWidth);
  const dense = validators > 24;
  const left = width < 600 ? 76 : 130;
  const columns = Math.max(4, Math.min(200, Math.floor((width - left) / (dense ? 10 : width < 600 ? 16 : 21))));
  return { width, dense, left, columns, step: (width - left) / columns, row: dense ? 12 : 24, radius: dense ? 4 : 6.5 };
}

/**
 * @param {"kept" | "lost" | "won"} kind
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 */
function mark(kind, x, y, radius) {
  const r = { kept: 0.9, lost: 0.75, won: 1.2 }[kind] * radius;
  const d = {
    kept: `M${x - r} ${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
    lost: `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
    won: `M${x} ${y - r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`,
  }[kind];
  return svg("path", { class: kind, d });
}

/** @param {Block} block */
export const isLost = (block) => block.pioneer !== "" && block.pioneer !== block.proposer;

/**
 * Lists the grid's rows in the order of their turns. When there are far more
 * validators than columns, those with nothing to show are left out.
 * @param {View} view
 * @param {Layout} at
 */
function rowsOf(view, at) {
  const active = new Set(view.blocks.flatMap((block) => [block.pioneer, block.proposer]).filter(Boolean));
  const all = [...new Set([...view.rotation, ...active])];
  const rows = at.dense && all.length > 1.5 * at.columns ? all.filter((address) => active.has(address)) : all;
  return { rows, hidden: all.length - rows.length };
}

/**
 * @param {View} view
 * @param {string[]} rows
 * @param {Layout} at
 * @param {Namer} name
 */
function labels(view, rows, at, name) {
  const losers = new Set(view.blocks.filter(isLost).map((block) => block.pioneer));
  return rows.flatMap((address, i) => [
    ...(i % 2 === 0 ? [svg("rect", { class: "band", x: 0, y: i * at.row, width: at.width, height: at.row })] : []),
    // A nested drawing clips a long name.
    svg("svg", { x: 4, y: i * at.row, width: at.left - 10, height: at.row },
      svg("text", { class: losers.has(address) ? "name bad" : "name", y: "50%", "dominant-baseline": "central" },
        name(address), svg("title", {}, `${name(address)}\n${address}`))),
  ]);
}

/**
 * @param {Block[]} blocks
 * @param {string[]} rows
 * @param {Layout} at
 */
function marks(blocks, rows, at) {
  const middle = new Map(rows.map((address, i) => [address, (i + 0.5) * at.row]));
  return blocks.flatMap((block, i) => {
    /** @type {(kind: "kept" | "lost" | "won", address: string) => SVGElement} */
    const place = (kind, address) => mark(kind, at.left + (i + 0.5) * at.step, middle.get(address) ?? 0, at.radius);
    const made = place(block.pioneer === block.proposer ? "kept" : "won", block.proposer);
    return isLost(block) ? [place("lost", block.pioneer), made] : [made];
  });
}

/**
 * @param {Block[]} blocks
 * @param {Layout} at
 * @param {number} top
 */
function times(blocks, at, top) {
  const slowest = Math.max(...blocks.map((block) => block.ms), 0.1);
  const bottom = top + timesHeight;
  const bars = blocks.map((block, i) => {
    const height = Math.max(1, (timesHeight * block.ms) / slowest);
    const kind = block.iteration === 0 ? "time" : "time fallback";
    return svg("rect", { class: kind, x: at.left + (i + 0.2) * at.step, y: bottom - height, width: 0.6 * at.step, height });
  });
  const every = Math.ceil(90 / at.step);
  const ticks = blocks.flatMap((block, i) => {
    const x = at.left + (i + 0.2) * at.step;
    return i % every === 0 && x < at.width - 60 ? [svg("text", { x, y: bottom + 15 }, count(block.height))] : [];
  });
  return [
    svg("text", { class: "name", x: 4, y: top + timesHeight / 2 + 8 }, "Block time"),
    svg("text", { x: at.left - 6, y: top + 4, "text-anchor": "end" }, duration(slowest)),
    ...[top, bottom].map((y) => svg("line", { class: "rule", x1: at.left, x2: at.width, y1: y, y2: y })),
    ...bars,
    ...ticks,
  ];
}

/**
 * @param {Block} block
 * @param {Namer} name
 */
function describe(block, name) {
  const who = name(block.proposer);
  const outcome = block.pioneer === block.proposer ? `${who} kept its turn` : `${who} won`;
  const loss = isLost(block) ? `${name(block.pioneer)} lost its turn, ` : "";
  return `Height ${count(block.height)}: ${loss}${outcome}; ${duration(block.ms)}`;
}

/**
 * @param {View} view
 * @param {Layout} at
 */
function showPager(view, at) {
  const first = view.blocks[0].height;
  const last = first + view.blocks.length - 1;
  const [from, to] = [route().has("last") ? 1 : Number(view.report.from), Number(view.report.to)];
  /** @type {(text: string, possible: boolean, end: number) => HTMLElement} */
  const step = (text, possible, end) =>
    possible ? html("a", { href: addressWith("end", end < to ? end : "") }, text) : html("span", {}, text);
  show("#pager", step("‹ Older", first > from, first - 1), step("Newer ›", last < to, last + at.columns), step("Newest", last < to, to));
}

/**
 * @param {View} view
 * @param {Namer} name
 */
export function showGrid(view, name) {
  const at = layout(view.rotation.length);
  const blocks = view.blocks.slice(-at.columns);
  view = { ...view, blocks };
  const { rows, hidden } = rowsOf(view, at);
  const top = rows.length * at.row + 16;
  const columns = blocks.map((block, i) =>
    svg("a", { href: addressWith("open", block.height), tabindex: -1 },
      svg("rect", { class: "column", x: at.left + i * at.step, width: at.step, height: top + timesHeight },
        svg("title", {}, describe(block, name)))));
  const attributes = {
    class: at.dense ? "dense" : "", width: at.width, height: top + timesHeight + 20, role: "img",
    "aria-label": `Turns at ${blocks.length} heights, of which ${blocks.filter(isLost).length} were lost. The tables below have the figures.`,
  };
  show("#grid", svg("svg", attributes, ...labels(view, rows, at, name), ...marks(blocks, rows, at), ...times(blocks, at, top), ...columns));
  show("#grid-note", "Choose a column to open its height. Hollow bars took the fallback.",
    hidden > 0 ? ` ${hidden} validators with no turn at these heights are left out.` : "");
  const kinds = /** @type {const} */ ([["kept", "Kept"], ["lost", "Lost"], ["won", "Fallback win"]]);
  show("#legend", ...kinds.slice(view.report.mode === "rba" ? 2 : 0).map(([kind, text]) =>
    html("li", {}, svg("svg", { width: 16, height: 16 }, mark(kind, 8, 8, 6)), text)));
  showPager(view, at);
}
