// One set's figures. Each is an SVG that carries its own style, so that it can be saved as it is.
const [WIDTH, FONT] = [400, 11]; // at 3.5 inches wide, the type has 7 points
const LETTER = 0.56 * FONT;
const [INK, MISSING] = ["#222", "#bbb"];
const Z_LIMIT = 2.5;

const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const longest = (texts) => Math.max(0, ...texts.map((text) => text.length));
const rgb = (shade) => `rgb(${shade})`;
const stroke = (x1, y1, x2, y2, more = {}) => make("line", { x1, y1, x2, y2, stroke: INK, ...more });
const label = (x, y, text, anchor = "middle", more = {}) => make("text", { x, y: y + 0.35 * FONT, "text-anchor": anchor, ...more }, text);
const turned = (x, y, text, angle, anchor) => label(x, y, text, anchor, { transform: `rotate(${-angle} ${x} ${y})` });

function drawing(set, what, height, ...parts) {
  return make("svg", {
    viewBox: `0 0 ${WIDTH} ${height}`, width: "3.5in", height: `${((3.5 * height) / WIDTH).toFixed(3)}in`,
    role: "img", "aria-label": what, "font-family": "Arial, Helvetica, sans-serif", "font-size": FONT, fill: INK,
  }, make("rect", { width: WIDTH, height, fill: "#fff" }),
  label(WIDTH / 2, 13, cut(fullName(set), 50), "middle", { "font-size": FONT + 1.5 }), parts);
}

const svgButton = (set, svg) => saveButton(`${title(set)} ${svg.getAttribute("aria-label")}`, () => new XMLSerializer().serializeToString(svg));
const savable = (set, svg) => make("figure", {}, svg, make("div", { class: "tools" }, svgButton(set, svg)));

// Maps the range of some values onto pixels, and gives round ticks within it.
function scale(values, from, to) {
  const known = values.filter(Number.isFinite);
  const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const margin = 0.05 * (most - least || Math.abs(most) || 1);
  const [low, high] = [least - margin, most + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((k) => k * power).find((size) => (high - low) / size <= 6);
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(Number((k * step).toPrecision(12)));
  return Object.assign((value) => from + ((to - from) * (value - low)) / (high - low), { ticks, from, to });
}

const tickText = (value) => (Math.abs(value) >= 1e6 ? value.toExponential() : String(value)).replace("-", "−");

function leftAxis(y, x, name) {
  return [stroke(x, y.from, x, y.to), turned(11, (y.from + y.to) / 2, name, 90),
    y.ticks.map((tick) => [stroke(x - 4, y(tick), x, y(tick)), label(x - 6, y(tick), tickText(tick), "end")])];
}

function bottomAxis(x, y, name) {
  return [stroke(x.from, y, x.to, y), label((x.from + x.to) / 2, y + 29, cut(name, 55)),
    x.ticks.map((tick) => [stroke(x(tick), y, x(tick), y + 4), label(x(tick), y + 12, tickText(tick))])];
}

// An axis of groups, each a name and a count. Gives their places, and where the labels end.
function groupAxis(groups, left, y, name) {
  const step = (WIDTH - 10 - left) / groups.length;
  const at = (k) => left + (k + 0.5) * step;
  const names = groups.map(([text]) => cut(text, 20));
  const level = longest(names) * LETTER < step && step > 30;
  const texts = groups.map(([, n], k) => (level
    ? [label(at(k), y + 11, names[k]), label(at(k), y + 24, `(${count(n)})`)]
    : turned(at(k), y + 7, `${names[k]} (${count(n)})`, 60, "end")));
  const end = y + (level ? 42 : 22 + 0.87 * LETTER * (longest(names) + 6));
  return { at, step, end: end + 12, parts: [stroke(left, y, WIDTH - 10, y), texts, label((left + WIDTH) / 2, end, cut(name, 55))] };
}

function quantile(sorted, share) {
  const at = share * (sorted.length - 1);
  return sorted[Math.floor(at)] + (at % 1) * (sorted[Math.ceil(at)] - sorted[Math.floor(at)]);
}

function box(values, x, half, y) {
  const sorted = values.toSorted((a, b) => a - b);
  const [lower, middle, upper] = [0.25, 0.5, 0.75].map((share) => quantile(sorted, share));
  const near = sorted.filter((v) => v >= lower - 1.5 * (upper - lower) && v <= upper + 1.5 * (upper - lower));
  return [make("rect", { class: "box", x: x - half, width: 2 * half, y: y(upper), height: y(lower) - y(upper), fill: "none", stroke: INK }),
    stroke(x - half, y(middle), x + half, y(middle), { "stroke-width": 2 }),
    stroke(x, y(lower), x, y(Math.min(near[0], lower))), stroke(x, y(upper), x, y(Math.max(near.at(-1), upper)))];
}

function leastSquares(xs, ys) {
  const [x, y] = [xs, ys].map((values) => values.reduce((a, b) => a + b) / values.length);
  const slope = xs.reduce((sum, v, i) => sum + (v - x) * (ys[i] - y), 0) / (xs.reduce((sum, v) => sum + (v - x) ** 2, 0) || 1);
  return (v) => y + slope * (v - x);
}

// Boxes with points for groups, a scatter with its line for a number, and bars without a trait.
function eigenfeatureFigure({ samples, sampleCount }, set, trait, test) {
  const scores = unscale(set.scores);
  const drawn = [...samples.keys()].filter((i) => !Number.isNaN(scores[i]) && trait?.values[i] !== null);
  const [left, y] = [58, scale([...drawn.map((i) => scores[i]), 0], 240, 56)];
  const radius = drawn.length > 500 ? 1.3 : drawn.length > 60 ? 2.4 : 3.2;
  const point = (i, cx) => make("circle", { cx, cy: y(scores[i]), r: radius, fill: trait?.colours?.[trait.values[i]] ?? "#555", opacity: 0.75 }, make("title", {}, samples[i]));
  const facts = [test?.q && `strength ${test.strength}, ${equals("q", test.q)}`, sampleCount > samples.length && `${count(samples.length)} of ${count(sampleCount)} samples drawn`];
  const common = [leftAxis(y, left, "eigenfeature"), label(WIDTH / 2, 31, facts.filter(Boolean).join("; ")),
    label(WIDTH / 2, 45, test?.significant ? cut(test.direction, 64) : "")];
  if (trait?.levels) {
    const groups = trait.levels.map((_, k) => drawn.filter((i) => trait.values[i] === k));
    const axis = groupAxis(trait.levels.map((name, k) => [name, groups[k].length]), left, y.from, trait.name);
    const half = Math.min(0.3 * axis.step, 40);
    return drawing(set, "Eigenfeature", axis.end, common, axis.parts, groups.map((own, k) => [
      own.map((i, turn) => point(i, axis.at(k) + 1.5 * half * (((0.5 + 0.618 * turn) % 1) - 0.5))),
      own.length ? box(own.map((i) => scores[i]), axis.at(k), half, y) : []]));
  }
  const xs = drawn.map((i) => (trait ? trait.values[i] : i + 1));
  const x = scale(xs, left, WIDTH - 14);
  const bottom = bottomAxis(x, y.from, trait ? trait.name + trait.unit : "sample");
  if (!trait || !xs.length) {
    const bar = (i) => stroke(x(i + 1), y(0), x(i + 1), y(scores[i]), { stroke: set.lineColour, "stroke-width": Math.max(0.8 * (x(1) - x(0)), 0.5) });
    return drawing(set, "Eigenfeature", 282, common, bottom, drawn.map(bar));
  }
  const [fit, low, high] = [leastSquares(xs, drawn.map((i) => scores[i])), Math.min(...xs), Math.max(...xs)];
  return drawing(set, "Eigenfeature", 282, common, bottom, drawn.map((i, k) => point(i, x(xs[k]))),
    stroke(x(low), y(fit(low)), x(high), y(fit(high)), { class: "fit", "stroke-width": 1.6 }));
}

// Rows of colours as one image: a rectangle per value would be too slow for cells.
function bitmapOf(rows, x, y, width, height) {
  const [across, down] = [Math.ceil(1200 / rows[0].length), 16]; // repeated, since viewers blur small images
  const canvas = make("canvas", { width: across * rows[0].length, height: down * rows.length });
  const pen = canvas.getContext("2d");
  rows.forEach((row, i) => row.forEach((shade, j) => {
    pen.fillStyle = shade;
    pen.fillRect(across * j, down * i, across, down);
  }));
  const image = make("image", { x, y, width, height, preserveAspectRatio: "none" });
  image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", canvas.toDataURL());
  return image;
}

function colourBar(x, y, height, stops, [low, high], name) {
  const shades = Array.from({ length: 40 }, (_, k) => [rgb(shadeAt(stops, 1 - k / 39))]);
  return [bitmapOf(shades, x, y, 8, height), turned(x + 38, y + height / 2, name, 90),
    label(x + 11, y + 3, tickText(high), "start"), label(x + 11, y + height - 3, tickText(low), "start")];
}

// Each sample's colour for a trait, and the entries of its key.
function shading(trait, ramp) {
  const known = trait.values.filter((v) => v !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const shade = (v) => (v === null ? MISSING : trait.levels ? trait.colours[v] : rgb(shadeAt(ramp, (v - low) / (high - low || 1))));
  const entries = trait.levels?.map((name, k) => [trait.colours[k], cut(name, 20)])
    ?? [0, 1, 2, 3, 4].map((k) => [shade(low + (k * (high - low)) / 4), k < 4 ? "" : trait.ends.join(" to ")]);
  return { shades: trait.values.map(shade), entries: known.length < trait.values.length ? [...entries, [MISSING, "missing"]] : entries };
}

function membersFigure({ names, samples, sampleCount, scales, values, valuesOf }, set, shown) {
  const [scores, members] = [unscale(set.scores), set.members.slice(0, values.rows)];
  const last = (v) => (v === null || Number.isNaN(v) ? Infinity : v);
  const keys = [...shown.map((trait) => trait.values), scores];
  const order = [...samples.keys()].sort((a, b) => keys.reduce((found, key) => found || last(key[a]) - last(key[b]) || 0, 0));
  const labels = members.map((place) => cut(names[place], 20));
  const left = 12 + 1.12 * LETTER * longest([...labels, ...shown.map((trait) => cut(trait.name, 20))]);
  const [width, row, top] = [WIDTH - 56 - left, members.length > 12 ? 11.5 : 16, 32 + 13 * shown.length];
  const shade = (code) => (code === -128 ? MISSING : rgb(shadeAt(scales.z, 0.5 + code / values.perSd / (2 * Z_LIMIT))));
  const parts = [bitmapOf(members.map((place) => order.map((i) => shade(valuesOf(place)[i]))), left, top, width, row * members.length),
    labels.map((text, k) => label(left - 4, top + (k + 0.5) * row, text, "end", { class: "member" })),
    colourBar(WIDTH - 48, top, Math.min(row * members.length, 90), scales.z, [-Z_LIMIT, Z_LIMIT], "z-score")];
  let y = top + row * members.length + 12;
  const drawn = sampleCount > samples.length ? `${count(samples.length)} of ${count(sampleCount)}` : count(sampleCount);
  parts.push(label(WIDTH / 2, y, `${drawn} samples${members.length < set.size ? `; the ${members.length} most central of ${count(set.size)} members` : ""}`));
  shown.forEach((trait, k) => {
    const [{ shades, entries }, name] = [shading(trait, scales.trait), cut(trait.name, 20)];
    parts.push(bitmapOf([order.map((i) => shades[i])], left, 29 + 13 * k, width, 11), label(left - 4, 34.5 + 13 * k, name, "end", { "font-weight": "bold" }));
    let x = 20 + 1.1 * LETTER * name.length;
    parts.push(label(10, (y += 15), name, "start", { "font-weight": "bold" }));
    for (const [fill, text] of entries) {
      if (x + 12 + LETTER * text.length > WIDTH) [x, y] = [20, y + 13];
      parts.push(make("rect", { x, y: y - 4, width: 8, height: 8, fill }), label(x + 11, y, text, "start"));
      x += text ? 21 + LETTER * text.length : 8;
    }
  });
  return drawing(set, "Members", y + 12, parts);
}
