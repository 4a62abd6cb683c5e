// What the view's scripts share. Labels only ever reach the page as text nodes.
const SVG_TAGS = ["svg", "g", "line", "circle", "rect", "path", "text", "title", "image"];
const SHADES = [[5, 48, 97], [67, 147, 195], [247, 247, 247], [214, 96, 77], [103, 0, 31]];

function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.includes(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node[key] = value;
    else node.setAttribute(key, value);
  }
  node.append(...children);
  return node;
}

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const unscale = ({ unit, codes }) => Array.from(unpack(codes, Int16Array), (code) => (code === -32768 ? NaN : code * unit));
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const holdsSets = (set) => set.key[0] === "m";
const title = (set) => `${set.noun === "module" ? "Module" : "Community"} ${set.id}`;
const holds = (set, place) => place >= set.start && place < set.start + set.size;
const hundredths = (code) => (code / 100).toFixed(2).replace("-", "−");
const count = (number) => number.toLocaleString("en-US");
const hint = (text) => make("p", { class: "hint" }, text);
const line = (attributes, ...cells) => make("tr", attributes, ...cells.map((cell) => make("td", {}, cell)));

// The colour at a share, from 0 to 1, of the way along some [red, green, blue] stops.
function blend(stops, share) {
  const at = clamp(share, 0, 0.9999) * (stops.length - 1);
  const [from, to] = stops.slice(Math.floor(at));
  return from.map((c, i) => Math.round(c + (at % 1) * (to[i] - c)));
}

function grid(titles, rows) {
  const head = make("thead", {}, make("tr", {}, ...titles.map((text) => make("th", {}, text))));
  return make("table", {}, head, make("tbody", {}, ...rows));
}

function featureButton({ names, state, pick }, place, text = names[place]) {
  return make("button", { class: place === state.place ? "chosen" : "", onclick: () => pick(place) }, text);
}

const svgAddress = (text) => `data:image/svg+xml;charset=utf-8,${encodeURIComponent(text)}`;

function saveButton(name, svgText) {
  const onclick = () => make("a", { href: svgAddress(svgText()), download: `${name}.svg` }).click();
  return make("button", { class: "save", onclick }, "Save as SVG");
}

// Gives a function from a member's place to its part: 1 in a clique or a core, or its side.
function partReader(set) {
  const parts = unpack(set.parts ?? "", Int8Array);
  return (place) => parts[place - set.start] ?? 1;
}
