// A set's network, to zoom and to pan. Python has laid it out.
const [NETWORK_HEIGHT, MOST_ZOOM] = [380, 12];
const RINGED = 10; // hubs; in a large set, all that are drawn are hubs
const hubCount = (set) => Math.ceil(set.size / 10);

// `view` holds the zoom, the centre and whether to write every name, and outlasts the figure.
function networkFigure({ names, negative, state, pick, home, kme }, set, view) {
  const [spots, codes] = [unscale(set.spots), unpack(set.edges, Int8Array)];
  const nodes = set.members.slice(0, spots.length / 2);
  const spans = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...spots.filter((_, k) => k % 2 === axis))));
  const fitting = Math.min(55, (WIDTH - 70) / (spans[0][1] - spans[0][0] || 1), (NETWORK_HEIGHT - 90) / (spans[1][1] - spans[1][0] || 1));
  const middle = [WIDTH / 2, NETWORK_HEIGHT / 2];
  const spot = (k) => [0, 1].map((axis) =>
    middle[axis] + view.zoom * (fitting * (spots[2 * k + axis] - (spans[axis][0] + spans[axis][1]) / 2) - view.centre[axis]));
  const radius = (k) => Math.min(11, (70 * Math.sqrt(view.zoom)) / Math.sqrt(nodes.length)) * (0.35 + 0.7 * Math.abs(kme[set.key[0]][nodes[k]] / 100) ** 3);
  const isHub = (k) => k < Math.min(hubCount(set), RINGED);
  const layer = make("g");
  const notes = [nodes.length < set.size && `the ${nodes.length} most central`, "size: kME", "ringed: top hubs",
    { "rich club": "square: core", partite: "sides apart" }[set.shape], codes.some((r, k) => k % 3 === 2 && r < 0) && "blue: negative"];
  const svg = drawing(set, "Network", NETWORK_HEIGHT, make("rect", { y: NETWORK_HEIGHT - 20, width: WIDTH, height: 20, fill: "#fff" }),
    label(WIDTH / 2, NETWORK_HEIGHT - 10, notes.filter(Boolean).join("; ")));
  svg.firstChild.after(layer);

  function node(place, k) {
    const [[x, y], r] = [spot(k), radius(k)];
    const isCore = set.shape === "rich club" && set.parts[k] === 1;
    const shape = (half, more) => make("rect", { x: x - half, y: y - half, width: 2 * half, height: 2 * half, rx: isCore ? 0 : half, "data-place": place, ...more }, make("title", {}, names[place]));
    const isChosen = place === state.place;
    return [(isHub(k) || isChosen) && shape(r + 2.4, { class: isHub(k) && "hub", fill: "#fff", stroke: isChosen ? "#d00" : INK, "stroke-width": isChosen ? 2.4 : 1.2 }),
      shape(r, { class: "node", fill: holdsSets(set) && home(place) === set ? MISSING : home(place).colour })];
  }

  // The chosen name and the hubs' come first; the others where there is room.
  function labels() {
    const boxes = [];
    return [...new Set([nodes.indexOf(state.place), ...nodes.keys()])].filter((k) => k >= 0).map((k) => {
      const text = view.everyName ? names[nodes[k]] : cut(names[nodes[k]], 16);
      const [x, y, half] = [spot(k)[0], spot(k)[1] + radius(k) + 7, 0.52 * LETTER * text.length + 1];
      if (!view.everyName && boxes.some(([u, v, reach]) => Math.abs(u - x) < reach + half && Math.abs(v - y) < FONT)) return null;
      boxes.push([x, y, half]);
      return label(x, y, text, "middle", { class: "name", "font-size": FONT - 1, "font-weight": isHub(k) ? "bold" : "normal",
        stroke: "#fff", "stroke-width": 2.5, "stroke-linejoin": "round", "paint-order": "stroke", "pointer-events": "none" });
    });
  }

  function draw() {
    const lines = Array.from({ length: codes.length / 3 }, (_, k) => codes.subarray(3 * k, 3 * k + 3)).map(([a, b, r]) =>
      stroke(...spot(a), ...spot(b), { opacity: [nodes[a], nodes[b]].includes(state.place) ? 1 : 0.4, stroke: r > 0 ? "#888" : negative, "stroke-width": Math.abs(r) / 70 }));
    fill(layer, lines, nodes.map(node), labels(), make("rect", { width: WIDTH, height: 26, fill: "#fff" }));
    svg.classList.toggle("zoomed", view.zoom > 1);
  }

  function move(shift, factor = 1, fixed = middle) {
    const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    view.centre = view.centre.map((at, axis) =>
      clamp(at + (fixed[axis] - middle[axis]) * (1 / view.zoom - 1 / zoom) - shift[axis] / zoom, -middle[axis], middle[axis]));
    view.zoom = zoom;
    draw();
  }

  function pointed({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
    return [x, y];
  }

  let drag;
  const STEPS = { ArrowLeft: [[40, 0]], ArrowRight: [[-40, 0]], ArrowUp: [[0, 40]], ArrowDown: [[0, -40]], "+": [[0, 0], 1.5], "-": [[0, 0], 1 / 1.5] };
  const frame = make("div", {
    class: "frame", tabindex: 0, role: "group", "aria-label": "Network. Plus and minus zoom, and the arrows move.", "data-focus": "network",
    onwheel(event) {
      if (event.deltaY > 0 && view.zoom === 1) return; // the page scrolls on
      event.preventDefault();
      move([0, 0], event.deltaY > 0 ? 1 / 1.25 : 1.25, pointed(event));
    },
    onkeydown(event) {
      if (!STEPS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      move(...STEPS[event.key]);
    },
    onpointerdown(event) {
      drag = { at: pointed(event), way: 0, place: event.target.dataset.place };
      frame.setPointerCapture(event.pointerId);
    },
    onpointermove(event) {
      if (!drag) return;
      const shift = pointed(event).map((at, axis) => at - drag.at[axis]);
      drag = { ...drag, at: pointed(event), way: drag.way + Math.hypot(...shift) };
      move(shift);
    },
    onpointerup() {
      if (drag?.place && drag.way < 4) pick(Number(drag.place), set);
      drag = undefined;
    },
    onpointercancel: () => (drag = undefined),
  }, svg);
  draw();
  return make("figure", {}, frame, make("div", { class: "tools" },
    button("+", () => move([0, 0], 1.5), { "aria-label": "Zoom in on the network" }),
    button("−", () => move([0, 0], 1 / 1.5), { "aria-label": "Zoom out of the network" }),
    button("Reset", () => (Object.assign(view, { zoom: 1, centre: [0, 0] }), draw())),
    make("label", {}, make("input", { type: "checkbox", checked: view.everyName, onchange: (event) => ((view.everyName = event.target.checked), draw()) }), " Every name"),
    svgButton(set, svg)));
}
