// What the view's scripts share. Labels only ever reach the page as text nodes.
const SVG_TAGS = ["svg", "g", "line", "circle", "rect", "path", "text", "title", "image"];

// An element. `data-focus` names a control, so that it keeps the focus when it is drawn again.
function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.includes(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value, { passive: false });
    else if (value !== false && value !== undefined) node.setAttribute(key, value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) node.append(child);
  return node;
}

const fill = (node, ...children) => node.replaceChildren(...make("div", {}, children).childNodes);
const unpack = (text, Type) => new Type(Uint8Array.from(atob(text ?? ""), (c) => c.charCodeAt(0)).buffer);
const unscale = ({ unit, codes }) => Array.from(unpack(codes, Int16Array), (code) => (code === -32768 ? NaN : code * unit));
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const holdsSets = (set) => set.key[0] === "m";
const title = (set) => `${set.noun === "module" ? "Module" : "Community"} ${set.id}`;
const fullName = (set) => `${title(set)}: ${set.name}`;
const holds = (set, place) => place >= set.start && place < set.start + set.size;
const decimal = (value) => value.toFixed(2).replace(/^-(0\.00)$/, "$1").replace("-", "−");
const count = (number) => number.toLocaleString("en-US");
const several = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
const equals = (name, text) => (text.startsWith("<") ? `${name}\u00a0<\u00a0${text.slice(1)}` : `${name}\u00a0=\u00a0${text}`);
const joined = (parts, mark = ", ") => parts.flatMap((part, k) => (k ? [mark, part] : [part]));
const hint = (...parts) => make("p", { class: "hint" }, parts);
const button = (text, onclick, attributes) => make("button", { type: "button", onclick, ...attributes }, text);
const link = (text, onclick, attributes) => button(text, onclick, { class: "link", ...attributes });

// The [red, green, blue] at a share, from 0 to 1, of the way along a colour scale.
const shadeAt = (scale, share) => scale[Math.round(clamp(share, 0, 1) * (scale.length - 1))];

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return groups;
}

// A column has a `title`, a row's `text`, and perhaps a richer `cell` and a `class`.
const cellsOf = (columns, row) => columns.map((column) =>
  make("td", { class: column.class, "data-title": column.title }, (column.cell ?? column.text)(row)));
const grid = (columns, rows) => make("table", {},
  make("thead", {}, make("tr", {}, columns.map((column) => make("th", { scope: "col", class: column.class }, column.title)))),
  make("tbody", {}, rows));
const scrolling = (name, ...parts) => make("div", { class: "scroll", role: "group", "aria-label": name, tabindex: 0 }, parts);
