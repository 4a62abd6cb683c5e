// The chosen set: its facts, figures and tables.
const LISTED = 200; // members, at first
const ANNOTATIONS = 3; // above the members' heatmap

const section = (name, ...parts) => make("section", { class: name.toLowerCase() }, make("h4", {}, name), parts);

function memberColumns({ names, ids, notes, kme, featureLink }, set) {
  const rank = new Map(set.members.map((place, k) => [place, k]));
  const part = (place) => set.parts[rank.get(place)];
  return [{ title: "member", text: (place) => names[place], cell: (place) => featureLink(place, "member", false, set) },
    { title: "kME", class: "number", text: (place) => decimal(kme[set.key[0]][place] / 100) },
    { title: "hub", text: (place) => (rank.get(place) < hubCount(set) ? "hub" : "") },
    set.shape !== "clique" && { title: "part", text: (place) => (set.shape === "partite" ? `side ${part(place)}` : part(place) === 1 ? "core" : "periphery") },
    ...[ids && ["ID", ids], ...notes].map((note) => note && { title: note[0], text: (place) => note[1][place] })].filter(Boolean);
}

function membersTable(context, set, view) {
  const { names, state, update, partnersOf, featureLink } = context;
  const columns = memberColumns(context, set);
  const listed = set.members.slice(0, state.isPrinting ? Infinity : Math.max(view.listed, set.members.indexOf(state.place) + 1));
  const partners = (place) => make("tr", { class: "partners" }, make("td", { colspan: columns.length }, "Closest: ",
    joined(partnersOf(place).map(([other, r]) => [featureLink(other, "closest"), ` ${decimal(r)}`]))));
  const rows = listed.map((place) => [make("tr", { class: place === state.place && "chosen" }, cellsOf(columns, place)), place === state.place && partners(place)]);
  const more = () => ((view.listed = 4 * listed.length), update({}, { isStep: false }));
  return [scrolling("Members", grid(columns, rows), listed.length < set.size && button(`Show more of the ${count(set.size)}`, more, { "data-focus": "more" })),
    takeaway(`${title(set)} members`, columns, () => set.members, () => set.members.map((place) => names[place]))];
}

function traitsTable({ traits, state, update, testsOf }, set) {
  if (!traits.length) return hint("The samples have no traits. A sample sheet adds them.");
  const columns = [
    { title: "trait", text: (test) => test.trait.name, cell: ({ trait }) => link(trait.name, () => update({ trait, sort: "" }), { "data-focus": `trait ${trait.name}` }) },
    { title: "this set", text: (test) => (test.significant ? test.direction : "none shown") },
    { title: "strength", class: "number", text: (test) => test.strength }, { title: "q", class: "number", text: (test) => test.q }];
  const row = (test) => make("tr", { class: [test.significant && "significant", test.trait === state.trait && "chosen"].filter(Boolean).join(" ") }, cellsOf(columns, test));
  return [scrolling("Traits", grid(columns, testsOf(set).map(row))), takeaway(`${title(set)} traits`, columns, () => testsOf(set))];
}

function meansTable(set, { name, groups, means }) {
  const own = unscale(means).slice(3 * groups.length * set.row);
  const at = (end, k) => (Number.isNaN(own[end * groups.length + k]) ? "" : own[end * groups.length + k].toPrecision(2).replace("-", "−"));
  const columns = [{ title: name, text: (k) => groups[k][0] }, { title: "n", class: "number", text: (k) => count(groups[k][1]) },
    { title: "mean, as tested", class: "number", text: (k) => at(0, k) }, { title: "95% interval", class: "number", text: (k) => at(1, k) && `${at(1, k)} to ${at(2, k)}` }];
  return make("div", { class: "means" }, grid(columns, groups.map((_, k) => make("tr", {}, cellsOf(columns, k)))));
}

function pathways(context, set, view) {
  const { names, enriched, state, featureLink } = context;
  if (!set.terms.length) return hint(enriched ? "No pathway is enriched." : "No gene sets were given.");
  const membersOf = (term) => [...unpack(term.members, Uint32Array)];
  const namesOf = (term) => [...new Set(membersOf(term).map((place) => names[place]))];
  function opening(term, k) {
    const list = make("div");
    const show = () => fill(list, make("p", { class: "names" }, joined(membersOf(term).map((place) => featureLink(place, `term ${k}`, false, set)), " ")),
      takeaway(`${title(set)} in ${term.name}`, memberColumns(context, set), () => membersOf(term), () => namesOf(term)));
    function ontoggle({ target }) {
      if (state.isPrinting || !target.isConnected) return;
      view.opened[target.open ? "add" : "delete"](k);
      if (!list.firstChild) show();
    }
    if (view.opened.has(k) || state.isPrinting) show();
    return make("details", { open: Boolean(list.firstChild), ontoggle }, make("summary", { "data-focus": `term ${k}` }, term.name), list);
  }
  const columns = [{ title: "pathway", text: (term) => term.name, cell: (term) => opening(term, set.terms.indexOf(term)) },
    { title: "overlap", class: "number", text: (term) => term.overlap }, { title: "fold", class: "number", text: (term) => term.fold }, { title: "q", class: "number", text: (term) => term.q }];
  return [hint(set.terms[0].significant ? "Open a pathway for its members in this set." : "None of these is significant after correction.",
    set.moreTerms > 0 && ` The workbook has ${count(set.moreTerms)} more that are significant.`),
  grid(columns, set.terms.map((term) => make("tr", { class: term.significant && "significant" }, cellsOf(columns, term)))),
  takeaway(`${title(set)} pathways`, [...columns, { title: "members", text: (term) => namesOf(term).join("; ") }], () => set.terms)];
}

// The figures that need samples. They follow the chosen trait, or else the set's strongest.
function sampleSections(context, set) {
  const { traits, state, testsOf, testOf } = context;
  const drawable = testsOf(set).filter((test) => test.trait.values);
  const trait = state.trait ?? drawable[0]?.trait;
  const drawn = trait?.values ? trait : undefined;
  const above = [...new Set([drawn, ...drawable.filter((test) => test.significant).map((test) => test.trait)])].filter(Boolean);
  return [
    section("Eigenfeature", traits.length > 0 && make("div", { class: "tools" }, traitChooser(context, "Against", "its strongest trait")),
      trait && !drawn && hint(`${trait.name} has too many groups to draw, or is an interaction.`),
      savable(set, eigenfeatureFigure(context, set, drawn, drawn && testOf(set, drawn))), trait?.means && meansTable(set, trait)),
    section("Samples", savable(set, membersFigure(context, set, above.slice(0, ANNOTATIONS))))];
}

// A module that is one community is listed as that community.
const alsoModule = ({ sets }, set) => set.noun !== "module" && set.module > 0 && set.module !== set.id
  && !sets.some(({ key }) => key === `m${set.module}`) && ` (also Module ${set.module})`;

function setFacts({ sets, isContrast, sampleCount, setLink }, set) {
  const module = !holdsSets(set) && sets.find(({ key }) => key === `m${set.module}`);
  const inside = holdsSets(set) ? sets.filter((other) => !holdsSets(other) && other.module === set.id) : [];
  return [make("p", {}, `${count(set.total)} members${set.size < set.total ? ` (${count(set.size)} shown)` : ""}, mean ${isContrast ? "change in r" : "r"} ${set.r}, ${equals("p", set.p)}. `,
    { "rich club": "It has a core and a periphery. ", partite: "It has several sides. " }[set.shape],
    set.carrying > 0 && `Carried by about ${count(set.carrying)} of ${count(sampleCount)} samples. `,
    set.coordinate && `Taking out ${set.coordinate} removes ${set.share}% of its correlation. `,
    module && ["It lies in ", setLink(module), "."], inside.length > 0 && `It holds ${several(inside.length, "community", "communities")}.`),
  set.restsOn && make("p", { class: "warning" }, `It rests on ${set.restsOn}. Check for contamination, or a rare subtype.`)];
}

function detailPanel(context) {
  const { state, watch } = context;
  const panel = make("div", { class: "detail" });
  let view = {}; // what the reader has done within the set: zoomed, opened and scrolled
  watch(() => {
    const { set } = state;
    if (!set) return fill(panel);
    const scrolled = view.set === set ? [...panel.querySelectorAll(".scroll")].map((box) => box.scrollTop) : [];
    if (view.set !== set) view = { set, zoom: 1, centre: [0, 0], everyName: Boolean(view.everyName), listed: LISTED, opened: new Set() };
    fill(panel, make("h3", { style: `--colour: ${set.colour}`, tabindex: -1 }, fullName(set), alsoModule(context, set)), setFacts(context, set),
      make("div", { class: "columns" }, set.scores && sampleSections(context, set),
        section("Network", networkFigure(context, set, view)),
        set.scores && section("Traits", traitsTable(context, set)), section("Members", membersTable(context, set, view)),
        section("Pathways", pathways(context, set, view))));
    panel.querySelectorAll(".scroll").forEach((box, k) => (box.scrollTop = scrolled[k] ?? 0));
    const [box, marked] = [".members .scroll", ".members tr.chosen"].map((selector) => panel.querySelector(selector));
    if (marked && Math.abs(marked.offsetTop - box.scrollTop - box.clientHeight / 2) > box.clientHeight / 2 - 20) box.scrollTop = marked.offsetTop - 100;
  });
  return panel;
}
