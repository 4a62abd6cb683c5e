// The view of the report and of the explorer: its state, and its panels in their order.
const PIXELS_PER_INCH = [84, 100]; // of an overview's figure: at least, and where there is room
const START = { set: undefined, place: -1, trait: undefined, query: "", level: "both", sort: "" };

const definitions = (pairs) => make("dl", {}, pairs.map(([term, text]) => make("div", {}, make("dt", {}, term), make("dd", {}, text))));

function overviewPanel({ facts, figures }) {
  const [least, usual] = PIXELS_PER_INCH;
  const drawn = figures.map(({ name, caption, inches, svg }) => make("figure", { style: `flex: 1 1 ${least * inches}px; max-width: min(100%, ${usual * inches}px)` },
    make("img", { src: `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svg)}`, alt: `Figure: ${name}` }),
    make("figcaption", {}, caption, make("div", { class: "tools" }, saveButton(name, () => svg)))));
  return make("section", { class: "overview" }, make("h2", {}, "The study as a whole"), definitions(facts), make("div", { class: "beside" }, drawn));
}

// Unpacks what Python sent, and gives the functions that look things up in it.
function lookups(data) {
  const sets = data.sets.map((set, row) => ({ ...set, row, members: [...unpack(set.members, Uint32Array)], parts: unpack(set.parts, Int8Array) }));
  const traits = data.traits.map((trait) => ({ ...trait, evidence: unscale(trait.evidence), significant: unpack(trait.significant, Int8Array) }));
  const valueRows = new Map(Array.from(unpack(data.values.places, Uint32Array), (place, row) => [place, row]));
  const [values, partners] = [unpack(data.values.codes, Int8Array), unpack(data.partners, Uint32Array)];
  const slice = (all, row, width) => all.subarray(row * width, (row + 1) * width);
  function testOf({ row }, trait) {
    const direction = trait.phrases[trait.directions[row]] ?? "";
    return { trait, direction, named: direction.includes(trait.name) ? direction : `${trait.name}: ${direction}`,
      strength: trait.strength[row], q: trait.q[row], evidence: trait.evidence[row], significant: Boolean(trait.significant[row]) };
  }
  return {
    sets, traits, testOf,
    kme: Object.fromEntries(Object.entries(data.kme).map(([level, text]) => [level, unpack(text, Int8Array)])),
    home: (place) => sets.find((set) => holds(set, place)), // communities come first
    testsOf: (set) => (set.tests ??= traits.map((trait) => testOf(set, trait)).filter((test) => test.q).sort((a, b) => b.evidence - a.evidence)),
    valuesOf: (place) => slice(values, valueRows.get(place), data.samples.length),
    partnersOf: (place) => [...slice(partners, place, partners.length / data.names.length)].filter(Boolean).map((code) => [code >>> 8, ((code & 255) - 128) / 100]),
  };
}

// `tell` hears of each change that the reader makes. `show`, in what is returned, makes one from outside.
function showView(root, data, tell, ...extras) {
  const [state, watchers, known] = [{ ...START }, [], lookups(data)];
  const view = make("div", { class: "nicex tex2jax_ignore" });
  const heading = () => view.querySelector(".detail h3");

  function show(change) {
    const focused = view.getRootNode().activeElement;
    const wasInside = view.contains(focused);
    Object.assign(state, change);
    watchers.forEach((watcher) => watcher());
    if (!wasInside || focused.isConnected) return;
    const same = [...view.querySelectorAll("[data-focus]")].find((node) => node.dataset.focus === focused.dataset.focus);
    if (same) same.focus({ preventScroll: true });
    else (heading() ?? view.querySelector("textarea")).focus();
  }

  const update = (change, { isStep = true } = {}) => (show(change), tell(state, isStep));
  const pick = (place, set = known.home(place)) => update({ set, place });
  function choose(set, goThere, trait = state.trait) {
    update({ set, trait, place: holds(set, state.place) ? state.place : -1 });
    if (goThere) heading().scrollIntoView(), heading().focus();
  }

  // A partner's own card replaces the link, so the focus goes to the search above it.
  function featureLink(place, where, withId, set) {
    const { names, ids } = data;
    const onclick = () => (where === "partner" && view.querySelector("textarea").focus({ preventScroll: true }), pick(place, set));
    return link(withId && ids && ids[place] !== names[place] ? `${names[place]} (${ids[place]})` : names[place], onclick, { "data-focus": `${where} ${place}` });
  }

  const context = {
    ...data, ...known, state, update, pick, choose, featureLink,
    setLink: (set, trait, text = fullName(set)) => link(text, () => choose(set, true, trait)),
    watch: (watcher) => watchers.push(watcher),
  };
  fill(view, findingsPanel(context),
    make("section", { class: "finding" }, make("h2", {}, "Find a gene or other feature"), searchPanel(context)),
    make("section", {}, make("h2", {}, data.noun === "module" ? "Modules" : LEVELS.both), tablePanel(context), detailPanel(context), extras),
    overviewPanel(data.overview), make("section", { class: "methods" }, make("h2", {}, "Methods"), make("p", {}, data.methods)));
  root.append(view);
  return { ...known, state, show };
}
