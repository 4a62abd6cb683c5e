// What did the study find? A few sentences, each with a link to the evidence.
// A set that rests on a few samples may be a contamination, and makes no headline.
const [TOLD_TRAITS, TOLD_PATHWAYS] = [4, 3];

function traitFindings({ sets, traits, noun, testOf, setLink }) {
  const responses = (trait) => sets.map((set) => ({ set, ...testOf(set, trait) })).filter((test) => test.significant).sort((a, b) => b.evidence - a.evidence);
  const followed = traits.map((trait) => [trait, responses(trait)]).filter(([, tests]) => tests.length);
  const best = followed.flatMap(([, tests]) => tests.filter(({ set }) => !set.restsOn).slice(0, 1).map((test) => ({ ...test, total: tests.length })));
  // Traits that go together, as weights do, would name one set again and again.
  const firsts = [...grouped(best.sort((a, b) => b.evidence - a.evidence), (test) => test.set).values()].map(([test]) => test);
  const chosen = best.length <= TOLD_TRAITS ? best : firsts.slice(0, TOLD_TRAITS);
  const told = chosen.map(({ set, trait, direction, q, total }) => [
    make("strong", {}, `${trait.name}. `), setLink(set, trait), /^(higher|lower)/.test(direction) ? " is " : /^(rises|falls)/.test(direction) ? " " : ": ",
    `${direction} (${equals("q", q)}).`, total > 1 && ` ${several(total - 1, "other set responds", "other sets respond")} too.`]);
  const listing = (own) => own.slice(0, 6).map((trait) => trait.name).join(", ") + (own.length > 6 ? ` and ${own.length - 6} more` : "");
  const [further, silent] = [followed.map(([trait]) => trait).filter((trait) => !chosen.some((test) => test.trait === trait)), traits.filter((trait) => !followed.some(([own]) => own === trait))];
  const rest = [further.length > 0 && `Sets also respond to ${listing(further)}. `, silent.length > 0 && `No ${noun} was shown to rise or fall with ${listing(silent)}.`].filter(Boolean);
  return rest.length ? [...told, rest] : told;
}

function pathwayFindings({ sets, enriched, noun, setLink }) {
  const best = sets.filter((set) => !set.restsOn && set.terms[0]?.significant).sort((a, b) => b.terms[0].evidence - a.terms[0].evidence);
  const told = [...grouped(best, (set) => set.terms[0].name)].slice(0, TOLD_PATHWAYS)
    .map(([name, [set]]) => [name, " in ", setLink(set, undefined, title(set)), ` (${equals("q", set.terms[0].q)})`]);
  return enriched && [make("strong", {}, "Pathways. "), told.length ? ["The most enriched: ", joined(told, "; "), "."] : `None is enriched in a ${noun} that many samples carry.`];
}

function findingsPanel(context) {
  const { sets, overview, key } = context;
  const lines = sets.length ? [...traitFindings(context), pathwayFindings(context)].filter(Boolean) : [];
  return make("section", { class: "findings" }, make("h2", {}, "What the study found"), make("p", {}, overview.found),
    lines.length > 0 && make("ul", {}, lines.map((line) => make("li", {}, line))),
    overview.warnings.map((text) => make("p", { class: "warning" }, `Warning: ${text}`)),
    make("details", { class: "key", open: true }, make("summary", {}, "Key to the terms"), definitions(key)));
}
