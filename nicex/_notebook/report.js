// The report's own part: it keeps the view in the address, and unfolds everything for print.
const data = JSON.parse(document.getElementById("data").textContent);
const labels = data.ids ?? data.names;

function remember({ set, place, trait, query, level, sort }, isStep) {
  const fields = { set: set?.key ?? "none", feature: labels[place], trait: trait?.name, search: query, level: level === START.level ? "" : level, sort };
  const address = `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value))}`;
  if (address !== location.hash) history[isStep ? "pushState" : "replaceState"](null, "", address);
}

const { sets, traits, show } = showView(document.getElementById("view"), data, remember);

function recall() {
  const fields = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const [first] = sets.toSorted((a, b) => (a.module || Infinity) - (b.module || Infinity) || b.size - a.size);
  show({
    set: fields.set === "none" ? undefined : sets.find((set) => set.key === fields.set) ?? first,
    place: labels.indexOf(fields.feature),
    trait: traits.find((trait) => trait.name === fields.trait),
    query: fields.search ?? START.query,
    level: Object.hasOwn(LEVELS, fields.level) ? fields.level : START.level,
    sort: fields.sort ?? START.sort,
  });
}

let [closed, inDialogue] = [[], false];
function printing(isPrinting) {
  if (isPrinting) closed.push(...document.querySelectorAll("details:not([open])"));
  closed.forEach((details) => (details.open = isPrinting));
  if (!isPrinting) closed = [];
  show({ isPrinting });
}

addEventListener("popstate", recall);
addEventListener("beforeprint", () => printing((inDialogue = true)));
addEventListener("afterprint", () => printing((inDialogue = false)));
// Chrome switches the medium back and forth while it counts the pages, and would count too few.
matchMedia("print").addEventListener("change", ({ matches }) => inDialogue || printing(matches));
recall();
if (location.hash) document.querySelector(labels.includes(new URLSearchParams(location.hash.slice(1)).get("feature")) ? ".finding" : ".sets").scrollIntoView();
