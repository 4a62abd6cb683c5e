// Finding a set: the table, with communities folded under their modules, and the search.
const UNFOLDED_UP_TO = 25; // rows
const SHOWN = 12; // matches of each kind

function tablePanel(context) {
  const { sets, traits, state, choose, watch } = context;
  if (!sets.length) return make("div", { class: "sets" }, `No ${context.noun} was found.`);
  const [explained, accounted] = [sets.some((s) => s.carrying), sets.some((s) => s.coordinate)];
  const number = (text) => Number(text.replace("−", "-").replace("<", ""));
  const columns = {
    set: (s) => (s.module || Infinity),
    name: (s) => s.name.toLowerCase(),
    size: (s) => s.total,
    [context.measure]: (s) => number(s.r),
    ...(explained && { "carried by": (s) => s.carrying }),
    ...(accounted && { "due to": (s) => -s.share }),
    ...(traits.length && { "strongest trait": (s) => number(s.traits[0]?.q ?? "2") }),
  };
  const [head, body] = [make("tr"), make("tbody")];
  const level = make("select", { "aria-label": "Level", onchange: fill },
    ...["Modules and communities", "Modules", "Communities"].map((text) => make("option", {}, text)));
  // The communities that lie in no module fold too, under the number 0.
  const divided = new Set(sets.filter(holdsSets).map((s) => s.id));
  if (divided.size && sets.some((s) => !s.module)) divided.add(0);
  const nested = (s) => !holdsSets(s) && divided.has(s.module);
  const numberOf = (s) => (s.noun === "module" ? `M${s.id}` : divided.size && s.module && !nested(s) ? `M${s.module} = ${s.id}` : s.id);
  const open = new Set(sets.length <= UNFOLDED_UP_TO ? divided : []);
  const all = make("button", { onclick: () => (open.size ? open.clear() : divided.forEach((id) => open.add(id)), fill()) });
  const folds = new Map([...divided].map((id) => [id, make("button", { class: "fold", onclick: (event) => {
    event.stopPropagation();
    if (!open.delete(id)) open.add(id);
    fill();
    folds.get(id).focus({ preventScroll: true });
  } })]));
  const inside = (id) => sets.filter((s) => nested(s) && s.module === id).length;
  const rest = line({ class: "module" }, folds.get(0) ?? "", "In no module");
  rest.cells[1].colSpan = Object.keys(columns).length - 1;
  let [key, direction] = ["set", 1];

  const described = ({ name, kind }, { r, direction }) => (kind === "numeric" && !direction.startsWith("higher") ? `${name} ${r}` : `${name}: ${direction}`);
  const rows = new Map(sets.map((s) => {
    const [best] = s.traits;
    const trait = best?.significant ? described(traits[best.trait], best) : "";
    const row = line({ class: holdsSets(s) ? "module" : "", tabindex: 0, "data-key": s.key, title: s.name,
      onclick: () => choose(s.key), onkeydown: (event) => event.key === "Enter" && event.target === row && choose(s.key) },
    numberOf(s), s.name, count(s.total), s.r, ...(explained ? [`${count(s.carrying)}${s.restsOn && " ⚠"}`] : []),
    ...(accounted ? [s.coordinate && `${s.coordinate} ${s.share}%`] : []), ...(traits.length ? [trait] : []));
    if (holdsSets(s) && inside(s.id)) row.cells[0].append(folds.get(s.id));
    row.cells[0].style.borderLeft = `8px solid ${s.colour}`;
    return [s, row];
  }));

  function fill() {
    head.replaceChildren(...Object.keys(columns).map((name) => {
      const onclick = () => {
        [key, direction] = [name, name === key ? -direction : ["size", context.measure].includes(name) ? -1 : 1];
        fill();
      };
      const order = name !== key ? "none" : direction > 0 ? "ascending" : "descending";
      return make("th", { "aria-sort": order }, make("button", { onclick }, name));
    }));
    const tree = key === "set" && !level.selectedIndex;
    const wanted = [() => true, (s) => s.module && !nested(s), (s) => !holdsSets(s)][level.selectedIndex];
    const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
    const sorted = sets.filter(wanted).sort((a, b) =>
      direction * compare(columns[key](a), columns[key](b)) || holdsSets(b) - holdsSets(a) || a.id - b.id);
    for (const s of sorted) rows.get(s).classList.toggle("nested", tree && nested(s));
    for (const [id, fold] of folds) {
      fold.textContent = `${open.has(id) ? "▾" : "▸"} ${inside(id)}`;
      fold.setAttribute("aria-expanded", open.has(id));
      fold.setAttribute("aria-label", `Communities in ${id ? `module ${id}` : "no module"}`);
      fold.hidden = !tree;
    }
    [all.textContent, all.hidden] = [open.size ? "Fold all" : "Unfold all", !tree];
    const firstOutside = tree && divided.has(0) && sorted.find((s) => !s.module);
    body.replaceChildren(...sorted.flatMap((s) => [
      ...(s === firstOutside ? [rest] : []), ...(tree && nested(s) && !open.has(s.module) ? [] : [rows.get(s)])]));
  }

  const box = make("div", { class: "scroll" }, make("table", {}, make("thead", {}, head), body));
  watch(() => {
    for (const [s, row] of rows) {
      row.classList.toggle("chosen", s.key === state.key);
      if (s.key !== state.key) continue;
      if (nested(s) && !open.has(s.module)) open.add(s.module), fill();
      const offset = row.offsetTop - box.scrollTop;
      if (offset < 0 || offset > box.clientHeight - 20) box.scrollTop = row.offsetTop - 100;
    }
  });
  fill();
  return make("div", { class: "sets" }, ...(divided.size ? [make("div", { class: "bar" }, level, all)] : []), box);
}

function searchPanel(context) {
  const { names, ids, notes, sets, state, choose, pick, watch, home } = context;
  const neighbours = unpack(context.neighbours, Uint32Array);
  const each = neighbours.length / names.length;
  const box = make("textarea", { rows: 1, placeholder: "Find a gene or a set, or paste a list", "aria-label": "Find a feature" });
  const [matches, near] = [make("div", { class: "matches" }), make("div", { class: "neighbours list" })];
  const keys = names.map((name, i) => [name, ids?.[i], ...notes.map(([, cells]) => cells[i])].filter(Boolean).map((s) => s.toLowerCase()));
  const exact = new Map();
  keys.forEach((own, place) => new Set(own).forEach((key) => (exact.get(key) ?? exact.set(key, []).get(key)).push(place)));
  const full = (place) => (ids && ids[place] !== names[place] ? `${names[place]} (${ids[place]})` : names[place]);
  const setButton = (set, text) => make("button", { class: "link", onclick: () => choose(set.key) }, text);
  const largestIn = (module) => sets.findLast((s) => s.module === module); // modules come last
  const setMatches = make("div", { class: "list named" });
  let [found, named] = [[], []];

  // The sets called so, by number or by name, then those that are enriched for a term called so.
  function findSets(query) {
    const has = (text) => text.toLowerCase().includes(query.replaceAll("_", " ")) || text.toLowerCase().includes(query);
    const numbered = sets.filter((s) => query === title(s).toLowerCase() || (query === `m${s.module}` && s === largestIn(s.module)));
    const terms = new Map(sets.map((s) => [s, s.terms.find((term) => term.significant && has(term.name))]));
    named = query ? [...new Set([...numbered, ...sets.filter((s) => has(s.name)), ...sets.filter((s) => terms.get(s))])] : [];
    const text = (s) => `${title(s)}: ${s.name}${terms.get(s) && !has(s.name) ? ` (${terms.get(s).name})` : ""}`;
    const more = named.length > SHOWN ? [hint(`and ${named.length - SHOWN} more sets`)] : [];
    setMatches.replaceChildren(...named.slice(0, SHOWN).map((s) => setButton(s, text(s))), ...more);
  }

  function list(words) {
    const homes = new Map();
    for (const place of found) (homes.get(home(place)) ?? homes.set(home(place), []).get(home(place))).push(place);
    const absent = words.filter((word) => !exact.has(word));
    const rows = [...homes].sort(([a, x], [b, y]) => !a - !b || y.length - x.length).map(([set, places]) =>
      make("div", { class: "list" },
        set ? setButton(set, `${title(set)}, ${set.name}:`) : "In no set:",
        ...places.map((place) => featureButton(context, place))));
    return [hint(`${words.length - absent.length} of ${words.length} found${absent.length ? `; not found: ${absent.join(", ")}` : ""}`), ...rows];
  }

  function find() {
    const query = box.value.trim().toLowerCase();
    const partial = query ? [...keys.keys()].filter((place) => keys[place].some((key) => key.includes(query))) : [];
    // Names may hold spaces and commas, so those part a list only where the whole piece is unknown.
    const apart = (pieces, marks) => pieces.flatMap((piece) => (exact.has(piece) ? [piece] : piece.split(marks).map((s) => s.trim())));
    const words = [...new Set([/[\n\t]/, /[,;]/, /\s+/].reduce(apart, [query]).filter(Boolean))];
    findSets(query);
    if (words.length > 1 && !partial.length && (!named.length || words.every((word) => exact.has(word)))) {
      found = [...new Set(words.flatMap((word) => exact.get(word) ?? []))];
      matches.replaceChildren(...list(words));
      return;
    }
    const rank = (place) => (keys[place].includes(query) ? 0 : names[place].length);
    found = partial.sort((a, b) => rank(a) - rank(b));
    const buttons = found.slice(0, SHOWN).map((place) => featureButton(context, place, full(place)));
    const features = make("div", { class: "list" }, ...buttons, hint(`${count(found.length)} found`));
    matches.replaceChildren(...(query && (found.length || !named.length) ? [features] : []));
  }

  box.oninput = find;
  box.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    if (found.length) pick(found[0]);
    else if (named.length) choose(named[0].key);
  };
  watch(() => {
    find();
    if (state.place < 0) return near.replaceChildren();
    const own = [...neighbours.subarray(state.place * each, (state.place + 1) * each)].filter(Boolean);
    const where = home(state.place) ? `is in ${title(home(state.place)).toLowerCase()}` : `is in no ${context.noun}`;
    near.replaceChildren(make("strong", {}, full(state.place)), `${where}.${own.length ? " Most correlated:" : ""}`,
      ...own.map((code) => featureButton(context, code >>> 8, `${names[code >>> 8]} ${hundredths((code & 255) - 128)}`)));
  });
  return make("div", { class: "search" }, make("div", { class: "bar" }, box), matches, setMatches, near);
}
