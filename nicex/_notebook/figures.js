// One set's figures. Each is an SVG that carries its own style, so that it can be saved as it is.
const [WIDTH, FONT] = [400, 11]; // at 3.5 inches wide, the type has 7 points
const LETTER = 0.56 * FONT;
const [INK, MISSING] = ["#222", "#bbb"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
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
  label(WIDTH / 2, 13, cut(`${title(set)}: ${set.name}`, 50), "middle", { "font-size": FONT + 1.5 }), ...parts.flat(Infinity));
}

function savable(set, svg) {
  const name = `${title(set)} ${svg.getAttribute("aria-label")}`.toLowerCase().replaceAll(" ", "_");
  return make("figure", {}, svg, saveButton(name, () => new XMLSerializer().serializeToString(svg)));
}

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
  const [left, y] = [58, scale([...drawn.map((i) => scores[i]), 0], 240, trait?.levels ? 56 : 44)];
  const radius = drawn.length > 500 ? 1.3 : drawn.length > 60 ? 2.4 : 3.2;
  const point = (i, cx) => make("circle", { cx, cy: y(scores[i]), r: radius, fill: set.lineColour, opacity: 0.75 }, make("title", {}, samples[i]));
  const facts = [test && `r = ${test.r}, q = ${test.q}`.replace("= <", "< ").replace(/r = \|(.*)\|/, "|r| = $1"),
    sampleCount > samples.length && `${count(samples.length)} of ${count(sampleCount)} samples drawn`];
  const common = [leftAxis(y, left, "eigenfeature"), label(WIDTH / 2, 31, facts.filter(Boolean).join("; "))];
  if (trait?.levels) {
    const groups = trait.levels.map((_, k) => drawn.filter((i) => trait.values[i] === k));
    const axis = groupAxis(trait.levels.map((name, k) => [name, groups[k].length]), left, y.from, trait.name);
    const half = Math.min(0.3 * axis.step, 40);
    return drawing(set, "Eigenfeature", axis.end, common, label(WIDTH / 2, 45, test?.direction ?? ""), axis.parts, groups.map((own, k) => [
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

function effectsFigure(set, trait, test) {
  const [values, levels] = [unscale(test.means), trait.means.length];
  const [left, y] = [58, scale([...values, 0], 240, 30)];
  const axis = groupAxis(trait.means, left, y.from, trait.name);
  const marks = trait.means.map((_, k) => {
    const [x, mean, low, high] = [axis.at(k), values[k], values[levels + k], values[2 * levels + k]];
    return [Number.isNaN(low) ? [] : stroke(x, y(low), x, y(high), { class: "interval", stroke: set.lineColour, "stroke-width": 2 }),
      Number.isNaN(mean) ? [] : make("circle", { cx: x, cy: y(mean), r: 4, fill: set.lineColour })];
  });
  return drawing(set, "Effects", axis.end, stroke(left, y(0), WIDTH - 10, y(0), { stroke: "#ccc" }),
    leftAxis(y, left, "mean eigenfeature (95% interval)"), axis.parts, marks);
}

// Rows of [red, green, blue] as one image: a rectangle per value would be too slow for cells.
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
  const shades = Array.from({ length: 40 }, (_, k) => [rgb(blend(stops, 1 - k / 39))]);
  return [bitmapOf(shades, x, y, 8, height), turned(x + 38, y + height / 2, name, 90),
    label(x + 11, y + 3, tickText(high), "start"), label(x + 11, y + height - 3, tickText(low), "start")];
}

// Each sample's colour for a trait, and the entries of its key.
function shading(trait, palette) {
  const known = trait.values.filter((v) => v !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const shade = (v) => (v === null ? MISSING : trait.levels ? palette[v] : rgb(blend(RAMP, (v - low) / (high - low || 1))));
  const entries = trait.levels?.map((name, k) => [palette[k], cut(name, 20)])
    ?? [0, 1, 2, 3, 4].map((k) => [shade(low + (k * (high - low)) / 4), k < 4 ? "" : trait.ends.join(" to ")]);
  return { shades: trait.values.map(shade), entries: known.length < trait.values.length ? [...entries, [MISSING, "missing"]] : entries };
}

function membersFigure({ names, samples, sampleCount, palette, values, valuesOf }, set, shown) {
  const [scores, members] = [unscale(set.scores), [...unpack(set.hubs, Uint32Array).subarray(0, values.rows)]];
  const last = (v) => (v === null || Number.isNaN(v) ? Infinity : v);
  const keys = [...shown.map((trait) => trait.values), scores];
  const order = [...samples.keys()].sort((a, b) => keys.reduce((found, key) => found || last(key[a]) - last(key[b]) || 0, 0));
  const labels = members.map((place) => cut(names[place], 20));
  const left = 12 + 1.12 * LETTER * longest([...labels, ...shown.map((trait) => cut(trait.name, 20))]);
  const [width, row, top] = [WIDTH - 56 - left, members.length > 12 ? 11.5 : 16, 32 + 13 * shown.length];
  const shade = (code) => (code === -128 ? MISSING : rgb(blend(SHADES, 0.5 + code / values.perSd / (2 * Z_LIMIT))));
  const parts = [bitmapOf(members.map((place) => order.map((i) => shade(valuesOf(place)[i]))), left, top, width, row * members.length),
    labels.map((text, k) => label(left - 4, top + (k + 0.5) * row, text, "end", { class: "member" })),
    colourBar(WIDTH - 48, top, Math.min(row * members.length, 90), SHADES, [-Z_LIMIT, Z_LIMIT], "z-score")];
  let [y, used] = [top + row * members.length + 12, 0];
  const drawn = sampleCount > samples.length ? `${count(samples.length)} of ${count(sampleCount)}` : count(sampleCount);
  parts.push(label(WIDTH / 2, y, `${drawn} samples${members.length < set.size ? `; the ${members.length} most central of ${count(set.size)} members` : ""}`));
  shown.forEach((trait, k) => {
    const [{ shades, entries }, name] = [shading(trait, palette.slice(used)), cut(trait.name, 20)];
    parts.push(bitmapOf([order.map((i) => shades[i])], left, 29 + 13 * k, width, 11), label(left - 4, 34.5 + 13 * k, name, "end", { "font-weight": "bold" }));
    let x = 20 + 1.1 * LETTER * name.length;
    parts.push(label(10, (y += 15), name, "start", { "font-weight": "bold" }));
    for (const [fill, text] of entries) {
      if (x + 12 + LETTER * text.length > WIDTH) [x, y] = [20, y + 13];
      parts.push(make("rect", { x, y: y - 4, width: 8, height: 8, fill }), label(x + 11, y, text, "start"));
      x += text ? 21 + LETTER * text.length : 8;
    }
    used = (used + (trait.levels?.length ?? 0)) % (palette.length / 2);
  });
  return drawing(set, "Members", y + 12, parts);
}

// Breaks a name into at most two lines.
function twoLines(text, most) {
  const at = text.length > most ? text.lastIndexOf(" ", most) : -1;
  return at > 0 ? [text.slice(0, at), cut(text.slice(at + 1), most)] : [cut(text, most)];
}

function enrichmentFigure(set, terms) {
  const [bottom, row] = [30 + Math.max(27 * terms.length, 90), 27];
  const x = scale([0, ...terms.map((term) => 1.12 * term.fold)], 196, WIDTH - 60);
  const [largest, strongest] = [Math.max(...terms.map((term) => term.overlap)), Math.ceil(Math.max(...terms.map((term) => term.evidence)))];
  const rows = terms.map((term, k) => {
    const [y, lines, r] = [30 + (k + 0.5) * row, twoLines(term.name, 28), 2 + 6 * Math.sqrt(term.overlap / largest)];
    return [stroke(x.from, y, x.to, y, { stroke: "#e4e4e4" }),
      lines.map((text, i) => label(x.from - 5, y + 11 * (i - (lines.length - 1) / 2), text, "end", { "font-size": FONT - 1.5 })),
      make("circle", { cx: x(term.fold), cy: y, r, fill: rgb(blend(RAMP, 1 - term.evidence / strongest)), stroke: INK, "stroke-width": 0.4 }),
      label(x(term.fold) + r + 2, y, String(term.overlap), "start", { "font-size": FONT - 1.5 })];
  });
  return drawing(set, "Enrichment", bottom + 42, rows, stroke(x.from, 30, x.from, bottom), bottomAxis(x, bottom, "fold enrichment, with the overlap"),
    colourBar(WIDTH - 48, 34, 80, RAMP.toReversed(), [0, strongest], "−log₁₀ q"));
}

// Stress majorisation, so that distances on the page follow the paths along the edges.
function untangle(size, links) {
  const degree = Array(size).fill(0);
  for (const [a, b] of links) degree[a]++, degree[b]++;
  const far = degree.map((_, a) => degree.map((_, b) => (a === b ? 0 : Infinity)));
  for (const [a, b] of links) far[a][b] = far[b][a] = Math.sqrt(degree[a] + degree[b]) / 2;
  for (const via of far.keys()) for (const row of far) for (const b of far.keys()) row[b] = Math.min(row[b], row[via] + far[via][b]);
  const most = 1 + Math.max(...far.map((row) => Math.max(...row.filter(Number.isFinite))));
  const spots = degree.map((_, k) => [Math.cos, Math.sin].map((f) => 0.6 * Math.sqrt(k + 0.5) * f(2.4 * k)));
  for (let step = 0; step < 80 && size > 1; step++) {
    spots.forEach((spot, a) => {
      let [x, y, total] = [0, 0, 0];
      spots.forEach(([u, v], b) => {
        if (a === b) return;
        const [d, now] = [Math.min(far[a][b], most), Math.hypot(spot[0] - u, spot[1] - v) || 1];
        x += (u + (d * (spot[0] - u)) / now) / d ** 2;
        y += (v + (d * (spot[1] - v)) / now) / d ** 2;
        total += 1 / d ** 2;
      });
      spots[a] = [x / total, y / total];
    });
  }
  const spans = [0, 1].map((k) => [Math.min, Math.max].map((f) => f(...spots.map((spot) => spot[k]))));
  const zoom = Math.min(55, 330 / (spans[0][1] - spans[0][0] || 1), 270 / (spans[1][1] - spans[1][0] || 1));
  return spots.map((spot) => spot.map((value, k) => zoom * (value - (spans[k][0] + spans[k][1]) / 2)));
}

// Each side as a disc of its own, on a ring.
function sideBySide(sides) {
  const [total, seen] = [Math.max(...sides), []];
  const largest = Math.max(...sides.map((side) => (seen[side] = (seen[side] ?? 0) + 1)));
  const reach = Math.min(75, 95 * Math.sin(Math.PI / total) - 8);
  return sides.toReversed().map((side) => {
    const [k, angle] = [--seen[side], (2 * Math.PI * (side - 1)) / total];
    return [Math.cos, Math.sin].map((f) => -95 * f(angle) + reach * Math.sqrt((k + 0.5) / largest) * f(2.4 * k));
  }).reverse();
}

function networkFigure({ names, signs, state, pick, home, kme }, set) {
  const [codes, nodes] = [unpack(set.edges, Int32Array), [...unpack(set.hubs, Uint32Array)]];
  const [own, part] = [kme[set.key[0]], partReader(set)];
  const edges = Array.from({ length: codes.length / 3 }, (_, k) => [...codes.subarray(3 * k, 3 * k + 3)]);
  const number = new Map(nodes.map((place, k) => [place, k]));
  const centred = set.shape === "partite" && nodes.some((place) => part(place) > 1)
    ? sideBySide(nodes.map((place) => part(place)))
    : untangle(nodes.length, edges.map(([a, b]) => [number.get(a), number.get(b)]));
  const [top, bottom] = [Math.min, Math.max].map((f) => f(...centred.map(([, y]) => y)));
  const spot = (place) => [WIDTH / 2 + centred[number.get(place)][0], 44 - top + centred[number.get(place)][1]];
  const lines = edges.map(([a, b, r]) => stroke(...spot(a), ...spot(b), {
    opacity: a === state.place || b === state.place ? 1 : 0.4, stroke: r > 0 ? "#888" : signs[0], "stroke-width": Math.abs(r) / 70 }));
  const unit = Math.min(11, 70 / Math.sqrt(nodes.length));
  const radius = (place) => unit * (0.35 + 0.7 * Math.abs(own[place] / 100) ** 3);
  const discs = nodes.map((place) => make("circle", {
    cx: spot(place)[0], cy: spot(place)[1], r: radius(place),
    fill: holdsSets(set) && home(place) === set ? MISSING : home(place).colour, stroke: INK, onclick: () => pick(place),
    "stroke-width": place === state.place ? 3.5 : set.shape === "rich club" && part(place) === 1 ? 1.4 : 0,
  }, make("title", {}, names[place])));
  const [boxes, texts] = [[], []];
  for (const place of new Set([state.place, ...nodes].filter((place) => number.has(place)))) {
    const [x, y, text] = [spot(place)[0], spot(place)[1] + radius(place) + 5, cut(names[place], 16)];
    const [half, at] = [0.52 * LETTER * text.length + 1, clamp(x, 0.5 * LETTER * text.length, WIDTH - 0.5 * LETTER * text.length)];
    if (boxes.some(([u, v, reach]) => Math.abs(u - at) < reach + half && Math.abs(v - y) < FONT)) continue;
    boxes.push([at, y, half]);
    texts.push(label(at, y, text, "middle", { "font-size": FONT - 1, stroke: "#fff", "stroke-width": 2.5, "stroke-linejoin": "round", "paint-order": "stroke", "pointer-events": "none" }));
  }
  const notes = [nodes.length < set.size && `the ${nodes.length} most central members`, "size: kME",
    { "rich club": "outlined: the core", partite: "sides apart" }[set.shape]];
  return drawing(set, "Network", bottom - top + 92, lines, discs, texts, label(WIDTH / 2, bottom - top + 80, notes.filter(Boolean).join("; ")));
}
