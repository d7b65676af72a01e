// The page's building blocks. Text only ever becomes text nodes.

import { change, link } from "./state.js";

/** `el("p.note", {title}, ...children)`; the properties may be left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(node, children.shift());
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const note = (...text) => el("p.note", ...text);
export const empty = (text) => el("p.empty", text);
export const card = (title, ...body) => el("section.card", el("h2", title), ...body);

/** A link that changes part of the state, and keeps the rest as it is at the time of the click. */
export function anchor(text, changes) {
  const node = el("a", { href: link(changes) }, text);
  node.addEventListener("click", () => (node.href = link(changes)));
  return node;
}

export const stationLink = (station) => anchor(station, { view: "station", station });

export function figure(label, value, unit, detail, isBad = false) {
  const number = el("b", String(value), el("small", unit));
  return el(isBad ? "div.card.bad" : "div.card", note(label), number, note(detail));
}

/** Buttons that set one key of the state. `select(value)` marks the chosen one. */
export function choice(key, labels) {
  const buttons = Object.entries(labels).map(([value, label]) =>
    el("button", { value, onclick: () => change({ [key]: value }) }, label),
  );
  const select = (value) => buttons.forEach((b) => b.setAttribute("aria-pressed", b.value === value));
  return { node: el("div.choice", buttons), select };
}

export function table(headings, rows) {
  const line = (tag, cells) => el("tr", cells.map((cell) => el(tag, cell)));
  const body = el("tbody", rows.map((row) => line("td", row)));
  return el("div.scroll", el("table", el("thead", line("th", headings)), body));
}

/** Replaces a node's children only if they differ, so that a live update spares focus and selection. */
export function fill(node, ...children) {
  const fresh = el("div", ...children);
  const old = node.childNodes;
  if (old.length === fresh.childNodes.length && [...old].every((n, i) => n.isEqualNode(fresh.childNodes[i]))) return;
  node.replaceChildren(...fresh.childNodes);
}
