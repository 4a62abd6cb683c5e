// The view of the report and of the explorer. Labels only ever reach the page as text nodes.
const LISTED = 200;
const LEVELS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999933", "#332288"];

function make(tag, attributes = {}, ...children) {
  const svg = ["svg", "line", "circle", "rect", "text", "title"].includes(tag);
  const node = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node[key] = value;
    else node.setAttribute(key, value);
  }
  node.append(...children);
  return node;
}

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const isModule = (set) => set.key[0] === "m";
const title = (set) => `${isModule(set) ? "Module" : "Community"} ${set.id}`;
const holds = (set, place) => place >= set.start && place < set.start + set.size;
const fixed = (value) => (value === null ? "" : value.toFixed(2).replace("-", "−"));
const small = (q) => (q >= 0.001 ? q.toPrecision(2) : q.toExponential(0));
const percent = (share) => `${Math.round(100 * share)}%`;
const carriedBy = (set) => `${Math.round(set.carrying)}${set.restsOn && " ⚠"}`;
const hint = (text) => make("p", { class: "hint" }, text);

function grid(titles, rows) {
  const head = make("thead", {}, make("tr", {}, ...titles.map((text) => make("th", {}, text))));
  return make("table", {}, head, make("tbody", {}, ...rows));
}

const line = (attributes, ...cells) => make("tr", attributes, ...cells.map((cell) => make("td", {}, cell)));

function featureButton({ names, state, pick }, place, text = names[place]) {
  return make("button", { class: place === state.place ? "chosen" : "", onclick: () => pick(place) }, text);
}

function strength({ traits }, [trait, r]) {
  return traits[trait].signed ? fixed(r) : `|${fixed(Math.abs(r))}|`;
}

function tablePanel(context) {
  const { sets, traits, state, choose, watch } = context;
  const [explained, accounted] = [sets.some((s) => s.carrying), sets.some((s) => s.coordinate)];
  const columns = {
    set: (s) => (s.module || Infinity),
    name: (s) => s.name.toLowerCase(),
    size: (s) => s.size,
    "mean r": (s) => s.r,
    ...(explained && { "carried by": (s) => s.carrying }),
    ...(accounted && { "due to": (s) => -s.share }),
    ...(traits.length && { "strongest trait": (s) => s.traits[0]?.[2] ?? 2 }),
  };
  const [head, body] = [make("tr"), make("tbody")];
  const level = make("select", { "aria-label": "Level", onchange: fill },
    ...["Modules and communities", "Modules", "Communities"].map((text) => make("option", {}, text)));
  const divided = new Set(sets.filter(isModule).map((s) => s.id));
  const nested = (s) => !isModule(s) && divided.has(s.module);
  let [key, direction] = ["set", 1];

  const rows = new Map(sets.map((s) => {
    const [best] = s.traits;
    const trait = best?.[2] < 0.05 ? `${traits[best[0]].name} ${strength(context, best)}` : "";
    const row = line({ class: isModule(s) ? "module" : "", tabindex: 0, "data-key": s.key, title: s.name,
      onclick: () => choose(s.key), onkeydown: (event) => event.key === "Enter" && choose(s.key) },
    isModule(s) ? `M${s.id}` : s.id, s.name, s.size, fixed(s.r), ...(explained ? [carriedBy(s)] : []),
    ...(accounted ? [s.coordinate && `${s.coordinate} ${percent(s.share)}`] : []), ...(traits.length ? [trait] : []));
    row.cells[0].style.borderLeft = `8px solid ${s.colour}`;
    return [s, row];
  }));

  function fill() {
    head.replaceChildren(...Object.keys(columns).map((name) => {
      const onclick = () => {
        [key, direction] = [name, name === key ? -direction : ["size", "mean r"].includes(name) ? -1 : 1];
        fill();
      };
      const order = name !== key ? "none" : direction > 0 ? "ascending" : "descending";
      return make("th", { "aria-sort": order }, make("button", { onclick }, name));
    }));
    const wanted = [() => true, (s) => s.module && !nested(s), (s) => !isModule(s)][level.selectedIndex];
    const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
    const sorted = sets.filter(wanted).sort((a, b) =>
      direction * compare(columns[key](a), columns[key](b)) || isModule(b) - isModule(a) || a.id - b.id);
    for (const s of sorted) rows.get(s).classList.toggle("nested", key === "set" && !level.selectedIndex && nested(s));
    body.replaceChildren(...sorted.map((s) => rows.get(s)));
  }

  const box = make("div", { class: "scroll" }, make("table", {}, make("thead", {}, head), body));
  watch(() => {
    for (const [s, row] of rows) {
      row.classList.toggle("chosen", s.key === state.key);
      const offset = row.offsetTop - box.scrollTop;
      if (s.key === state.key && (offset < 0 || offset > box.clientHeight - 20)) box.scrollTop = row.offsetTop - 100;
    }
  });
  fill();
  if (!sets.length) return make("div", { class: "sets" }, "No community was found.");
  return make("div", { class: "sets" }, ...(divided.size ? [make("div", { class: "bar" }, level)] : []), box);
}

function searchPanel(context) {
  const { names, ids, notes, state, choose, pick, watch, home } = context;
  const neighbours = unpack(context.neighbours, Uint32Array);
  const each = neighbours.length / names.length;
  const box = make("textarea", { rows: 1, placeholder: "Find a gene, or paste a list", "aria-label": "Find a feature" });
  const [matches, near] = [make("div", { class: "matches" }), make("div", { class: "neighbours list" })];
  const keys = names.map((name, i) => [name, ids?.[i], ...notes.map(([, cells]) => cells[i])].filter(Boolean).map((s) => s.toLowerCase()));
  const exact = new Map();
  keys.forEach((own, place) => new Set(own).forEach((key) => (exact.get(key) ?? exact.set(key, []).get(key)).push(place)));
  const full = (place) => (ids && ids[place] !== names[place] ? `${names[place]} (${ids[place]})` : names[place]);
  let found = [];

  function list(words) {
    const homes = new Map();
    for (const place of found) (homes.get(home(place)) ?? homes.set(home(place), []).get(home(place))).push(place);
    const absent = words.filter((word) => !exact.has(word));
    const rows = [...homes].sort(([a, x], [b, y]) => !a - !b || y.length - x.length).map(([set, places]) =>
      make("div", { class: "list" },
        set ? make("button", { class: "link", onclick: () => choose(set.key) }, `${title(set)}, ${set.name}:`) : "In no set:",
        ...places.map((place) => featureButton(context, place))));
    return [hint(`${words.length - absent.length} of ${words.length} found${absent.length ? `; not found: ${absent.join(", ")}` : ""}`), ...rows];
  }

  function find() {
    const query = box.value.trim().toLowerCase();
    const partial = query ? [...keys.keys()].filter((place) => keys[place].some((key) => key.includes(query))) : [];
    // Names may hold spaces and commas, so those part a list only where the whole piece is unknown.
    const apart = (pieces, marks) => pieces.flatMap((piece) => (exact.has(piece) ? [piece] : piece.split(marks).map((s) => s.trim())));
    const words = [...new Set([/[\n\t]/, /[,;]/, /\s+/].reduce(apart, [query]).filter(Boolean))];
    if (words.length > 1 && !partial.length) {
      found = [...new Set(words.flatMap((word) => exact.get(word) ?? []))];
      matches.replaceChildren(...list(words));
      return;
    }
    const rank = (place) => (keys[place].includes(query) ? 0 : names[place].length);
    found = partial.sort((a, b) => rank(a) - rank(b));
    const buttons = found.slice(0, 12).map((place) => featureButton(context, place, full(place)));
    matches.replaceChildren(...(query ? [make("div", { class: "list" }, ...buttons, hint(`${found.length} found`))] : []));
  }

  box.oninput = find;
  box.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    if (found.length) pick(found[0]);
  };
  watch(() => {
    find();
    if (state.place < 0) return near.replaceChildren();
    const own = [...neighbours.subarray(state.place * each, (state.place + 1) * each)].filter(Boolean);
    const where = home(state.place) ? `is in ${title(home(state.place)).toLowerCase()}` : "is in no community";
    near.replaceChildren(make("strong", {}, full(state.place)), `${where}.${own.length ? " Most correlated:" : ""}`,
      ...own.map((code) => featureButton(context, code >>> 8, `${names[code >>> 8]} ${fixed(((code & 255) - 128) / 100)}`)));
  });
  return make("div", { class: "search" }, make("div", { class: "bar" }, box), matches, near);
}

// Stress majorisation, so that distances on the page follow the paths along the edges.
function untangle(count, links) {
  const degree = Array(count).fill(0);
  for (const [a, b] of links) degree[a]++, degree[b]++;
  const far = degree.map((_, a) => degree.map((_, b) => (a === b ? 0 : Infinity)));
  for (const [a, b] of links) far[a][b] = far[b][a] = Math.sqrt(degree[a] + degree[b]) / 2;
  for (const via of far.keys()) for (const row of far) for (const b of far.keys()) row[b] = Math.min(row[b], row[via] + far[via][b]);
  const most = 1 + Math.max(...far.map((row) => Math.max(...row.filter(Number.isFinite))));
  const spots = degree.map((_, k) => [Math.cos, Math.sin].map((f) => 0.6 * Math.sqrt(k + 0.5) * f(2.4 * k)));
  for (let step = 0; step < 80 && count > 1; step++) {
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
  const scale = Math.min(70, 440 / (spans[0][1] - spans[0][0] || 1), 330 / (spans[1][1] - spans[1][0] || 1));
  return spots.map((spot) => spot.map((value, k) => scale * (value - (spans[k][0] + spans[k][1]) / 2)));
}

function networkPanel(context, set, members, loading) {
  const { names, signs, state, pick, home } = context;
  const codes = unpack(set.edges, Int32Array);
  const edges = Array.from({ length: codes.length / 3 }, (_, k) => [...codes.subarray(3 * k, 3 * k + 3)]);
  const nodes = [...new Set([...members.slice(0, 100), ...edges.flatMap(([a, b]) => [a, b])])];
  const number = new Map(nodes.map((place, k) => [place, k]));
  const spots = untangle(nodes.length, edges.map(([a, b]) => [number.get(a), number.get(b)]));
  const tall = Math.max(...spots.map(([, y]) => y)) + 24;
  const svg = make("svg", { viewBox: `-260 ${-tall} 520 ${2 * tall}`, role: "img", "aria-label": "Network" });
  for (const [a, b, r] of edges) {
    const [[x1, y1], [x2, y2]] = [spots[number.get(a)], spots[number.get(b)]];
    const opacity = a === state.place || b === state.place ? 1 : 0.4;
    svg.append(make("line", { x1, y1, x2, y2, opacity, stroke: r > 0 ? "#888" : signs[0], "stroke-width": Math.abs(r) / 60 }));
  }
  const unit = Math.min(14, 90 / Math.sqrt(nodes.length));
  nodes.forEach((place, k) => svg.append(make("circle", {
    cx: spots[k][0], cy: spots[k][1], r: unit * (0.35 + 0.7 * Math.max(loading[place] / 100, 0) ** 3), fill: home(place).colour,
    stroke: "currentColor", "stroke-width": place === state.place ? 3 : 0, onclick: () => pick(place),
  }, make("title", {}, names[place]))));
  const boxes = [];
  for (const place of new Set([state.place, ...nodes].filter((place) => number.has(place)))) {
    const [[x, y], text] = [spots[number.get(place)], names[place].slice(0, 16)];
    if (boxes.some(([u, v, half]) => Math.abs(u - x) < half + 3.4 * text.length && Math.abs(v - y) < 12)) continue;
    boxes.push([x, y, 3.4 * text.length]);
    svg.append(make("text", { x, y: y + 4 }, text));
  }
  const part = nodes.length < set.size ? `The ${nodes.length} most central members. ` : "";
  return [svg, hint(`${part}Each node's strongest edges; larger nodes follow the eigenfeature more closely.`)];
}

function membersPanel(context, members, loading) {
  const { ids, notes, state } = context;
  const extra = [...(ids ? [["ID", ids]] : []), ...notes];
  const table = grid(["member", "loading", ...extra.map(([name]) => name)], []);
  const more = make("button", { onclick: () => extend(4 * table.tBodies[0].rows.length) });
  function extend(count) {
    for (const place of members.slice(table.tBodies[0].rows.length, count)) {
      table.tBodies[0].append(line({}, featureButton(context, place), fixed(loading[place] / 100), ...extra.map(([, cells]) => cells[place])));
    }
    more.textContent = `Show more of the ${members.length}`;
    more.hidden = count >= members.length;
  }
  extend(Math.max(LISTED, members.indexOf(state.place) + 1));
  return [make("div", { class: "scroll" }, table, more)];
}

function eigenfeaturePanel({ samples, sampleCount, traits, state, redraw }, set) {
  const scores = unpack(set.scores, Int8Array);
  const chosen = state.trait ?? set.traits[0]?.[0] ?? -1;
  const values = traits[chosen]?.values;
  const known = [...new Set(values?.filter((v) => v !== null))].sort((a, b) => (a < b ? -1 : 1));
  const graded = known.length > LEVELS.length || (known.length > 2 && typeof known[0] === "number");
  const rank = (i) => (values[i] === null ? known.length : known.indexOf(values[i]));
  const order = [...samples.keys()].sort((a, b) => (values ? rank(a) - rank(b) || scores[a] - scores[b] : 0));
  const shade = (k) => (k === known.length ? "#bbb" : graded ? `hsl(${265 - (215 * k) / (known.length - 1)} 60% 45%)` : LEVELS[k]);
  const svg = make("svg", { viewBox: `0 -130 ${samples.length} 260`, preserveAspectRatio: "none", class: "bars", role: "img", "aria-label": "Eigenfeature" },
    ...order.map((i, x) => make("rect", { x, width: 0.9, y: Math.min(0, -scores[i]), height: Math.abs(scores[i]), fill: values ? shade(rank(i)) : set.colour },
      make("title", {}, values ? `${samples[i]}: ${values[i] ?? "no value"}` : samples[i]))));
  const select = make("select", { "aria-label": "Colour by", onchange: () => redraw({ trait: select.selectedIndex - 1 }) },
    ...["no trait", ...traits.map((t) => t.name)].map((name) => make("option", {}, name)));
  select.selectedIndex = chosen + 1;
  const keys = (graded ? [0, known.length - 1] : [...known.keys()]).map((k, end) =>
    make("span", { style: `border-left: 12px solid ${shade(k)}; padding-left: 4px` }, `${graded ? ["from ", "to "][end] : ""}${known[k]}`));
  const some = sampleCount > samples.length ? [hint(`${samples.length} of ${sampleCount} samples are drawn.`)] : [];
  return [...(traits.length ? [make("div", { class: "list" }, "Samples by", select, ...keys)] : []), svg, ...some];
}

function traitsPanel(context, set) {
  const { traits, redraw } = context;
  if (!traits.length) return [hint("The samples have no traits. A sample sheet adds them.")];
  const rows = set.traits.map(([t, r, q]) => line({ class: q < 0.05 ? "significant" : "" },
    make("button", { onclick: () => redraw({ trait: t }) }, traits[t].name + (traits[t].kind === "numeric" ? "" : ` (${traits[t].kind})`)),
    strength(context, [t, r]), small(q)));
  return [make("div", { class: "scroll" }, grid(["trait", "r", "q"], rows)), hint("|r| has no sign: a date, or several groups.")];
}

function termsPanel({ enriched }, set) {
  if (!set.terms.length) return [hint(enriched ? "No known set is enriched." : "No gene sets were given.")];
  const rows = set.terms.map(([name, shared, size, q, members]) =>
    line({ class: q < 0.05 ? "significant" : "" }, name.replaceAll("_", " "), `${shared} of ${size}`, small(q), members));
  return [make("div", { class: "scroll" }, grid(["set", "overlap", "q", "members"], rows)),
    ...(set.terms[0][3] < 0.05 ? [] : [hint("None of these is significant after correction.")])];
}

function detailPanel(context) {
  const { sets, state, watch, choose } = context;
  const loadings = Object.fromEntries(Object.entries(context.loadings).map(([level, text]) => [level, unpack(text, Int8Array)]));
  const panel = make("div", { class: "detail" });
  watch(() => {
    const set = sets.find(({ key }) => key === state.key);
    if (!set) return panel.replaceChildren();
    const loading = loadings[set.key[0]];
    const members = Array.from({ length: set.size }, (_, k) => set.start + k).sort((a, b) => loading[b] - loading[a]);
    const module = !isModule(set) && sets.find(({ key }) => key === `m${set.module}`);
    const section = (name, parts) => make("section", { class: name.toLowerCase() }, make("h4", {}, name), ...parts);
    panel.replaceChildren(
      make("h3", { style: `border-left: 12px solid ${set.colour}` }, `${title(set)}: ${set.name}`),
      make("p", { class: "facts" }, `${set.size} members, mean r ${fixed(set.r)}, p = ${set.p}. `,
        set.carrying ? `Carried by about ${Math.round(set.carrying)} of ${context.sampleCount} samples. ` : "",
        set.coordinate ? `Taking out ${set.coordinate} removes ${percent(set.share)} of its correlation. ` : "",
        module ? make("button", { class: "link", onclick: () => choose(module.key) }, `In module ${module.id}: ${module.name}`) : ""),
      set.restsOn ? make("p", { class: "facts warning" }, `It rests on ${set.restsOn}. Check for contamination, or a rare subtype.`) : "",
      section("Network", networkPanel(context, set, members, loading)),
      section("Members", membersPanel(context, members, loading)),
      ...(set.scores ? [section("Eigenfeature", eigenfeaturePanel(context, set)), section("Traits", traitsPanel(context, set))] : []),
      section("Enrichment", termsPanel(context, set)));
    const [box, marked] = [".members .scroll", ".members .chosen"].map((selector) => panel.querySelector(selector));
    if (marked) box.scrollTop = marked.closest("tr").offsetTop - 100;
  });
  return panel;
}

// `tell` hears of each choice. The function returned makes one from outside.
function showView(root, data, tell = () => {}, ...extras) {
  const state = { key: null, place: -1, trait: undefined };
  const watchers = [];
  const redraw = (change) => (Object.assign(state, change), watchers.forEach((watcher) => watcher()));
  const home = (place) => data.sets.find((set) => holds(set, place)); // communities come first
  const select = (key, place) => (redraw({ key, place, trait: undefined }), tell(key, place));
  const context = {
    ...data, state, redraw, home,
    watch: (watcher) => watchers.push(watcher),
    choose: (key) => select(key, holds(data.sets.find((set) => set.key === key), state.place) ? state.place : -1),
    pick: (place) => select(home(place)?.key ?? null, place),
  };
  root.append(make("div", { class: "nicex tex2jax_ignore" },
    ...data.warnings.map((text) => make("p", { class: "warning" }, `Warning: ${text}`)),
    searchPanel(context), tablePanel(context), detailPanel(context), ...extras,
    make("section", { class: "methods" }, make("h4", {}, "Methods"), make("p", {}, data.methods))));
  return (key, place) => (key !== state.key || place !== state.place) && redraw({ key, place });
}
