// What about my gene? The search, and what is known of the feature that it finds.
const SHOWN = 12; // matches of each kind

// The number of letters to add, drop, change or swap, to turn one word into another.
function editDistance(a, b) {
  let [older, old] = [[], [...Array(b.length + 1).keys()]];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(old[j] + 1, row[j - 1] + 1, old[j - 1] + (a[i - 1] !== b[j - 1]));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) row[j] = Math.min(row[j], older[j - 2] + 1);
    }
    [older, old] = [old, row];
  }
  return old[b.length];
}

function closest(query, words) {
  const most = query.length < 3 ? 0 : query.length < 6 ? 1 : 2;
  return words.filter((word) => Math.abs(word.length - query.length) <= most)
    .map((word) => [editDistance(query, word), word]).filter(([distance]) => distance <= most)
    .sort(([a], [b]) => a - b).slice(0, 5).map(([, word]) => word);
}

function featureCard(context, place) {
  const { names, ids, noun, sets, kme, partnersOf, partnersAreCentral, setLink, featureLink, home } = context;
  const homes = sets.filter((set) => holds(set, place));
  const [own, partners] = [homes[0], partnersOf(place)];
  const within = (set) => [setLink(set), ` (kME ${decimal(kme[set.key[0]][place] / 100)})`];
  const where = !own ? `is in no ${noun === "module" ? noun : "community and no module"}`
    : holdsSets(own) ? ["is in no community, but is in ", within(own)] : ["is in ", joined(homes.map(within), ", and in ")];
  const columns = [
    { title: "closest partner", text: ([other]) => names[other], cell: ([other]) => featureLink(other, "partner") },
    { title: context.isContrast ? "change in r" : "r", text: ([, r]) => decimal(r) },
    { title: "is in", text: ([other]) => (home(other) ? fullName(home(other)) : "no set"), cell: ([other]) => (home(other) ? setLink(home(other)) : "no set") }];
  return [make("p", {}, make("strong", {}, names[place], ids && ids[place] !== names[place] && ` (${ids[place]})`), " ", where, "."),
    partners.length ? [grid(columns, partners.map((row) => make("tr", {}, cellsOf(columns, row)))), partnersAreCentral && hint("Partners were sought among the sets' most central members.")]
      : hint("It varies too little, or has too few values, to have a partner.")];
}

function searchPanel(context) {
  const { names, ids, notes, sets, absent, state, update, watch, home, pick, choose, setLink, featureLink } = context;
  const keys = names.map((name, i) => [name, ids?.[i], ...notes.map(([, cells]) => cells[i])].filter(Boolean).map((s) => s.toLowerCase()));
  const exact = new Map();
  keys.forEach((own, place) => new Set(own).forEach((key) => (exact.get(key) ?? exact.set(key, []).get(key)).push(place)));
  const gone = new Map(absent.flatMap(([reason, own]) => own.map((name) => [name.toLowerCase(), [name, reason]])));
  const isKnown = (word) => exact.has(word) || gone.has(word);
  const spelt = (word) => (exact.has(word) ? names[exact.get(word)[0]] : gone.get(word)?.[0] ?? word);
  const significant = (set) => set.terms.filter((term) => term.significant);
  const wordsOfSets = [...new Set(sets.flatMap((set) => [set, ...significant(set)].flatMap(({ name }) => name.toLowerCase().split(/[ ,]+/))))];
  const [matches, card] = [make("div", { class: "matches", role: "status" }), make("div", { class: "card" })];
  let enter, answered;

  function numbered(query) {
    const [, noun, id] = query.match(/^(m|module|c|community) ?#?(\d+)$/) ?? [];
    const set = noun?.[0] === "m" ? sets.findLast((s) => s.module === Number(id)) : sets.find((s) => s.noun !== "module" && s.id === Number(id));
    return set ?? (noun?.length > 1 ? `There is no ${noun} ${id}.` : undefined);
  }

  function namedSets(query) {
    const has = ({ name }) => name.toLowerCase().replaceAll("_", " ").includes(query.replace(/^hallmark_/, "").replaceAll("_", " "));
    return [...sets.filter(has).map((set) => [set]), ...sets.filter((set) => !has(set)).map((set) => [set, significant(set).find(has)]).filter(([, term]) => term)];
  }

  function listAnswer(words) {
    const found = [...new Set(words.flatMap((word) => exact.get(word) ?? []))];
    const homes = [...grouped(found, home)].sort(([a, x], [b, y]) => !a - !b || y.length - x.length);
    const missed = grouped(words.filter((word) => !exact.has(word)), (word) => gone.get(word)?.[1] ?? "is not in the table");
    const fate = (word) => exact.get(word)?.map((place) => (home(place) ? fullName(home(place)) : "no set")).join("; ") ?? gone.get(word)?.[1] ?? "is not in the table";
    return [hint(`${words.filter((word) => exact.has(word)).length} of ${words.length} found.`),
      homes.map(([set, places]) => make("p", {}, set ? setLink(set) : "In no set", " has ", joined(places.map((place) => featureLink(place, "match"))), ".")),
      [...missed].map(([reason, own]) => make("p", {}, `${own.map(spelt).join(", ")}${own.length > 1 ? ": each" : ""} ${reason}.`)),
      takeaway("your list", [{ title: "name", text: spelt }, { title: "where it is", text: fate }], () => words)];
  }

  // Gives what to show, and what Enter does. That never opens a feature of another name.
  function answer(query) {
    const partial = [...keys.keys()].filter((place) => keys[place].some((key) => key.includes(query)));
    const [own, set, named] = [exact.get(query) ?? [], numbered(query), namedSets(query)];
    // Names may hold spaces and commas, so those part a list only where the whole piece is unknown.
    const apart = (pieces, marks) => pieces.flatMap((piece) => (isKnown(piece) ? [piece] : piece.split(marks).map((s) => s.trim())));
    const words = [...new Set([/[\n\t]/, /[,;]/, /\s+/].reduce(apart, [query]).filter(Boolean))];
    if (set && !own.length) return set.key ? [make("p", {}, setLink(set)), () => choose(set, true)] : [make("p", {}, set)];
    if (words.length > 1 && !partial.length && (named.length ? words.every(isKnown) : words.some(isKnown))) return [listAnswer(words)];
    const similar = partial.filter((place) => !own.includes(place)).sort((a, b) => names[a].length - names[b].length);
    const isLost = !own.length && !gone.has(query) && !named.length;
    const guesses = isLost && !partial.length ? words.flatMap((word) => closest(word, [...exact.keys(), ...gone.keys(), ...wordsOfSets])) : [];
    const more = (total) => total > SHOWN && `, and ${count(total - SHOWN)} more`;
    const features = (places) => [joined(places.slice(0, SHOWN).map((place) => featureLink(place, "match", true))), more(places.length), "."];
    return [[
      own.length > 0 && make("p", {}, "Found ", features(own)),
      !own.length && gone.has(query) && make("p", { class: "warning" }, `${gone.get(query).join(" ")}.`),
      isLost && make("p", {}, `Nothing in the table is called “${state.query.trim()}”.`, guesses.length > 0 && [" Did you mean ",
        joined([...new Set(guesses)].map((word) => link(spelt(word), () => (update({ query: spelt(word) }), enter?.(), box.focus())))), "?"]),
      similar.length > 0 && make("p", {}, "Similar names: ", features(similar)),
      named.length > 0 && make("p", { class: "named" }, joined(named.slice(0, SHOWN).map(([s, term]) => [setLink(s), term && ` (${term.name})`]), "; "), more(named.length)),
    ], own.length ? () => pick(own[0]) : named.length && !partial.length && !gone.has(query) ? () => choose(named[0][0], true) : undefined];
  }

  const box = make("textarea", {
    rows: 1, placeholder: "A name, a pathway, or a pasted list", "aria-label": "Find a feature", spellcheck: "false",
    oninput: () => update({ query: box.value, place: -1 }, { isStep: false }),
    onkeydown(event) {
      if (event.key !== "Enter" || event.shiftKey) return;
      event.preventDefault();
      enter?.();
    },
  });
  watch(() => {
    if (box.value !== state.query) box.value = state.query;
    const query = state.query.trim().toLowerCase();
    if (query !== answered) {
      let shown;
      [shown, enter] = query ? answer(query) : [];
      fill(matches, shown);
      answered = query;
    }
    fill(card, state.place >= 0 && featureCard(context, state.place));
  });
  return make("div", { class: "search" }, box, matches, card);
}
