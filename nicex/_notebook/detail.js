// The chosen set: its facts, figures and tables.
const LISTED = 200; // members, at first
const ANNOTATIONS = 3; // above the members' heatmap

function membersTable(context, set) {
  const { ids, notes, state } = context;
  const [kme, part] = [context.kme[set.key[0]], partReader(set)];
  const hubs = new Set(unpack(set.hubs, Uint32Array));
  const others = Array.from({ length: set.size }, (_, k) => set.start + k).filter((place) => !hubs.has(place));
  const members = [...hubs, ...others.sort((a, b) => Math.abs(kme[b]) - Math.abs(kme[a]))];
  const partName = (place) => (set.shape === "partite" ? `side ${part(place)}` : part(place) === 1 ? "core" : "periphery");
  const extra = [...(set.shape === "clique" ? [] : [["part", partName]]),
    ...[...(ids ? [["ID", ids]] : []), ...notes].map(([name, cells]) => [name, (place) => cells[place]])];
  const table = grid(["member", "kME", ...extra.map(([name]) => name)], []);
  const more = make("button", { onclick: () => extend(4 * table.tBodies[0].rows.length) }, `Show more of the ${count(members.length)}`);
  function extend(total) {
    for (const place of members.slice(table.tBodies[0].rows.length, total)) {
      table.tBodies[0].append(line({}, featureButton(context, place), hundredths(kme[place]), ...extra.map(([, cell]) => cell(place))));
    }
    more.hidden = total >= members.length;
  }
  extend(Math.max(LISTED, members.indexOf(state.place) + 1));
  return make("div", { class: "scroll" }, table, more);
}

function traitsTable({ traits, redraw }, set) {
  if (!traits.length) return [hint("The samples have no traits. A sample sheet adds them.")];
  const rows = set.traits.map(({ trait, r, q, direction, significant }) => {
    return line({ class: significant ? "significant" : "" },
      make("button", { onclick: () => redraw({ trait }) }, traits[trait].name), r, q, direction);
  });
  const unsigned = set.traits.some(({ r }) => r.startsWith("|")) ? " |r| has no sign: a date, or several groups." : "";
  return [make("div", { class: "scroll" }, grid(["trait", "r", "q", "direction"], rows)), hint(`Choose a trait to draw it.${unsigned}`)];
}

function enrichmentParts({ enriched }, set) {
  if (!set.terms.length) return [hint(enriched ? "No known set is enriched." : "No gene sets were given.")];
  const significant = set.terms.filter((term) => term.significant);
  const rows = set.terms.map((term) =>
    line({ class: term.significant ? "significant" : "" }, term.name, `${term.overlap} of ${term.size}`, term.q, term.members));
  return [significant.length ? savable(set, enrichmentFigure(set, significant)) : hint("None of these is significant after correction."),
    make("div", { class: "scroll" }, grid(["set", "overlap", "q", "members"], rows))];
}

const section = (name, ...parts) => make("section", { class: name.toLowerCase() }, make("h4", {}, name), ...parts);

// The sections that need samples. They follow the chosen trait, at first the strongest.
function sampleSections(context, set) {
  const { traits, state, redraw } = context;
  const drawable = set.traits.filter((test) => traits[test.trait].drawable);
  const chosen = state.trait ?? drawable[0]?.trait ?? -1;
  const trait = traits[chosen]?.drawable ? traits[chosen] : undefined;
  const test = drawable.find((one) => one.trait === chosen);
  const select = make("select", { "aria-label": "Against", onchange: () => redraw({ trait: select.selectedIndex - 1 }) },
    ...["no trait", ...traits.map((t) => t.name)].map((name) => make("option", {}, name)));
  select.selectedIndex = chosen + 1;
  const followed = drawable.filter((one) => one.significant).map((one) => traits[one.trait]);
  const annotations = trait ? [...new Set([trait, ...followed])].slice(0, ANNOTATIONS) : [];
  return [
    section("Eigenfeature", savable(set, eigenfeatureFigure(context, set, trait, test)), ...(traits.length ? [make("label", {}, "Against ", select)] : [])),
    ...(test?.means ? [section("Effects", savable(set, effectsFigure(set, trait, test)))] : []),
    section("Traits", ...traitsTable(context, set)),
    section("Samples", savable(set, membersFigure(context, set, annotations))),
  ];
}

function detailPanel(context) {
  const { sets, state, watch, choose } = context;
  const panel = make("div", { class: "detail" });
  watch(() => {
    const set = sets.find(({ key }) => key === state.key);
    if (!set) return panel.replaceChildren();
    const module = !holdsSets(set) && sets.find(({ key }) => key === `m${set.module}`);
    panel.replaceChildren(
      make("h3", { style: `border-left: 12px solid ${set.colour}` }, `${title(set)}: ${set.name}`),
      make("p", { class: "facts" }, `${count(set.total)} members${set.size < set.total ? ` (${count(set.size)} shown)` : ""}, ${context.measure} ${set.r}, p = ${set.p}. `,
        { "rich club": "It has a core and a periphery. ", partite: "It has several sides. " }[set.shape] ?? "",
        set.carrying ? `Carried by about ${count(set.carrying)} of ${count(context.sampleCount)} samples. ` : "",
        set.coordinate ? `Taking out ${set.coordinate} removes ${set.share}% of its correlation. ` : "",
        module ? make("button", { class: "link", onclick: () => choose(module.key) }, `In module ${module.id}: ${module.name}`) : ""),
      set.restsOn ? make("p", { class: "facts warning" }, `It rests on ${set.restsOn}. Check for contamination, or a rare subtype.`) : "",
      make("div", { class: "columns" }, ...(set.scores ? sampleSections(context, set) : []),
        section("Network", savable(set, networkFigure(context, set))), section("Members", membersTable(context, set))),
      section("Enrichment", make("div", { class: "beside" }, ...enrichmentParts(context, set))));
    const [box, marked] = [".members .scroll", ".members .chosen"].map((selector) => panel.querySelector(selector));
    if (marked) box.scrollTop = marked.closest("tr").offsetTop - 100;
  });
  return panel;
}
