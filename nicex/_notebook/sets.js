// What responds to my trait? The table of sets, with communities folded under their modules.
const UNFOLDED_UP_TO = 25; // rows
const LEVELS = { both: "Modules and communities", modules: "Modules", communities: "Communities" };

function traitChooser({ traits, state, update }, name, unchosen) {
  const onchange = (event) => update({ trait: traits[event.target.selectedIndex - 1], sort: "" });
  return make("label", {}, `${name} `, make("select", { onchange, "data-focus": name },
    make("option", {}, unchosen), traits.map((trait) => make("option", { selected: trait === state.trait }, trait.name))));
}

// Each column also has the value by which it sorts.
function setColumns({ sets, traits, state, enriched, isContrast, testsOf, testOf }, numberOf, nameCell) {
  const shown = (set) => (state.trait ? testOf(set, state.trait) : testsOf(set).find((test) => test.significant));
  const pathway = (set) => set.terms.find((term) => term.significant);
  const evidence = (set) => -((state.trait ? shown(set) : testsOf(set)[0])?.evidence || 0);
  return [
    { title: "set", text: numberOf, sort: (set) => set.module || Infinity },
    { title: "name", text: (set) => set.name, cell: nameCell, sort: (set) => set.name.toLowerCase() },
    { title: "size", class: "number", text: (set) => set.total, cell: (set) => count(set.total), sort: (set) => -set.total },
    ...(traits.length ? [
      { title: "response", class: "words", sort: evidence,
        text: (set) => (!shown(set) ? "" : !shown(set).significant ? "none shown" : state.trait ? shown(set).direction : shown(set).named) },
      { title: "strength", class: "number", text: (set) => shown(set)?.strength ?? "", sort: (set) => -(shown(set)?.strength ?? 0) },
      { title: "q", class: "number", text: (set) => shown(set)?.q ?? "", sort: evidence }] : []),
    enriched && { title: "best pathway", class: "words", text: (set) => pathway(set)?.name ?? "", sort: (set) => -(pathway(set)?.evidence ?? 0) },
    { title: isContrast ? "mean change in r" : "mean r", class: "number", text: (set) => set.r, sort: (set) => -set.r.replace("−", "-") },
    sets.some((set) => set.carrying) && { title: "carried by", class: "number", text: (set) => set.carrying, sort: (set) => set.carrying,
      cell: (set) => [count(set.carrying), set.restsOn && make("span", { role: "img", "aria-label": "rests on few samples" }, " ⚠")] },
    sets.some((set) => set.coordinate) && { title: "due to", class: "aside", text: (set) => (set.coordinate ? `${set.coordinate} ${set.share}%` : ""), sort: (set) => -set.share },
  ].filter(Boolean);
}

function tablePanel(context) {
  const { sets, traits, state, update, choose, watch } = context;
  if (!sets.length) return make("p", { class: "sets" }, `No ${context.noun} was found.`);
  // The communities that lie in no module fold too, under the number 0.
  const divided = new Set(sets.filter(holdsSets).map((set) => set.id));
  if (divided.size && sets.some((set) => !set.module)) divided.add(0);
  const nested = (set) => !holdsSets(set) && divided.has(set.module);
  const numberOf = (set) => (set.noun === "module" ? `M${set.id}` : divided.size && set.module && !nested(set) ? `M${set.module} = ${set.id}` : set.id);
  const open = new Set(sets.length <= UNFOLDED_UP_TO ? divided : []);
  const nameCell = (set) => make("button", { type: "button", "data-focus": `row ${set.key}`, "aria-current": set === state.set && "true" }, set.name);
  const columns = setColumns(context, numberOf, nameCell);
  const [tools, box] = [make("div", { class: "tools" }), scrolling("Table of sets")];
  let shownSet;

  // A chosen trait ranks the sets, until a column is chosen.
  const sorting = () => state.sort || (state.trait ? "response" : "set");
  const isTree = () => sorting() === "set" && state.level === "both";
  function sorted() {
    const { sort } = columns.find((column) => column.title === sorting().replace(/^-/, "")) ?? columns[0];
    const wanted = { modules: (set) => set.module && !nested(set), communities: (set) => !holdsSets(set) }[state.level] ?? (() => true);
    const order = (a, b) => (a < b ? -1 : a > b ? 1 : 0) * (sorting()[0] === "-" ? -1 : 1);
    return sets.filter(wanted).sort((a, b) => order(sort(a), sort(b)) || holdsSets(b) - holdsSets(a) || a.id - b.id);
  }

  function foldButton(id) {
    const inside = sets.filter((set) => nested(set) && set.module === id).length;
    const toggle = (event) => (event.stopPropagation(), open.delete(id) || open.add(id), update({}, { isStep: false }));
    return inside > 0 && button(`${open.has(id) ? "▾" : "▸"} ${inside}`, toggle,
      { class: "fold", "data-focus": `fold ${id}`, "aria-expanded": String(open.has(id)), "aria-label": `${inside} in ${id ? `module ${id}` : "no module"}` });
  }

  function row(set) {
    const kinds = [holdsSets(set) && "module", isTree() && nested(set) && "nested", set === state.set && "chosen"];
    const line = make("tr", { class: kinds.filter(Boolean).join(" "), "data-key": set.key, style: `--colour: ${set.colour}`, onclick: () => choose(set) }, cellsOf(columns, set));
    if (isTree() && holdsSets(set)) line.cells[0].append(foldButton(set.id) || "");
    return line;
  }

  function heading({ title: name, class: kind }) {
    const order = { [name]: "ascending", [`-${name}`]: "descending" }[sorting()];
    return make("th", { scope: "col", class: kind, "aria-sort": order },
      button(name, () => update({ sort: sorting() === name ? `-${name}` : name }, { isStep: false }), { "data-focus": `sort ${name}` }));
  }

  watch(() => {
    if (state.set !== shownSet && state.set && nested(state.set)) open.add(state.set.module);
    const listed = sorted();
    const firstOutside = isTree() && divided.has(0) && listed.find((set) => !set.module);
    const isFolded = (set) => isTree() && nested(set) && !open.has(set.module) && !state.isPrinting;
    const outside = make("tr", { class: "module" }, make("td", {}, foldButton(0)), make("td", { colspan: columns.length - 1 }, "In no module"));
    const top = box.scrollTop;
    fill(box, make("table", {}, make("thead", {}, make("tr", {}, columns.map(heading))),
      make("tbody", {}, listed.map((set) => [set === firstOutside && outside, !isFolded(set) && row(set)]))));
    const chosen = state.set !== shownSet && box.querySelector("tr.chosen");
    box.scrollTop = chosen && (chosen.offsetTop < top + 20 || chosen.offsetTop > top + box.clientHeight - 20) ? chosen.offsetTop - 100 : top;
    shownSet = state.set;
    const foldAll = () => (open.size ? open.clear() : divided.forEach((id) => open.add(id)), update({}, { isStep: false }));
    fill(tools, traits.length > 0 && traitChooser(context, "Rank by", "no trait"),
      divided.size > 0 && make("label", {}, "Level ", make("select", { "data-focus": "level", onchange: (event) => update({ level: event.target.value }) },
        Object.entries(LEVELS).map(([value, text]) => make("option", { value, selected: value === state.level }, text)))),
      divided.size > 0 && isTree() && button(open.size ? "Fold all" : "Unfold all", foldAll, { "data-focus": "fold all" }),
      takeaway("sets", [{ title: "set", text: title }, ...columns.slice(1).map((column) => ({ ...column, title: state.trait && column.title === "response" ? `response to ${state.trait.name}` : column.title }))], sorted));
  });
  return make("div", { class: "sets" }, tools, box);
}
