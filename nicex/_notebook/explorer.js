// Labels only ever reach the page as text nodes.
const SIDE = 880;
const STRIP = 26;
const LISTED = 400;
const SHADES = [[5, 48, 97], [67, 147, 195], [247, 247, 247], [214, 96, 77], [103, 0, 31]];

function make(tag, attributes = {}, ...children) {
  const svg = ["svg", "line", "circle", "text", "title"].includes(tag);
  const node = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node[key] = value;
    else node.setAttribute(key, value);
  }
  node.append(...children);
  return node;
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function bitmap({ pixels, values }) {
  const image = new ImageData(pixels, pixels);
  for (let k = 0; k < pixels * pixels; k++) {
    const r = values.getInt16(2 * k, true) / 10000;
    const at = clamp(2 * r + 2, 0, 3.999);
    const [from, to] = SHADES.slice(Math.floor(at));
    const shade = r < -2 ? [190, 190, 190] : from.map((c, i) => c + (at % 1) * (to[i] - c));
    image.data.set([...shade, 255], 4 * k);
  }
  const canvas = make("canvas", { width: pixels, height: pixels });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatmapPanel({ model, on, names, communities, choose }) {
  const canvas = make("canvas", { width: SIDE + STRIP, height: SIDE + STRIP, "aria-label": "Correlation heatmap" });
  const readout = make("div", { class: "readout", role: "status" });
  let view = model.get("_view");
  let picture, drag, pair, viewTimer, pairTimer;

  function draw() {
    const [top, left, side] = view;
    const unit = SIDE / side;
    const pen = canvas.getContext("2d");
    const x = (place) => STRIP + (place - left) * unit;
    const y = (place) => STRIP + (place - top) * unit;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.imageSmoothingEnabled = false;
    // The last picture stands in, moved and scaled, until Python sends the new one.
    const [row, column, span] = picture.view;
    pen.drawImage(picture.image, x(column), y(row), span * unit, span * unit);
    for (const c of communities) {
      pen.lineWidth = c.id === model.get("community") ? 5 : 1;
      pen.strokeRect(x(c.start), y(c.start), c.size * unit, c.size * unit);
    }
    const place = model.get("_place");
    if (place >= 0) {
      pen.lineWidth = 1.5;
      pen.strokeRect(x(place), 0, unit, canvas.height);
      pen.strokeRect(0, y(place), canvas.width, unit);
    }
    pen.clearRect(0, 0, canvas.width, STRIP);
    pen.clearRect(0, 0, STRIP, canvas.height);
    for (const c of communities) {
      pen.fillStyle = c.colour;
      pen.fillRect(x(c.start), 0, c.size * unit, STRIP - 4);
      pen.fillRect(0, y(c.start), STRIP - 4, c.size * unit);
    }
    pen.clearRect(0, 0, STRIP, STRIP);
  }

  function receive() {
    picture = { view: model.get("_picture").view, image: bitmap(model.get("_picture")) };
    canvas.dataset.view = picture.view.join(",");
    draw();
  }

  function move(top, left, side) {
    side = clamp(Math.round(side), Math.min(4, names.length), names.length);
    view = [...[top, left].map((start) => clamp(Math.round(start), 0, names.length - side)), side];
    draw();
    clearTimeout(viewTimer);
    viewTimer = setTimeout(() => choose("_view", view), 80);
  }

  function zoom(factor, [down, across] = [0.5, 0.5]) {
    const [top, left, side] = view;
    const next = clamp(side * factor, 4, names.length);
    move(top + down * (side - next), left + across * (side - next), next);
  }

  function share(event) {
    const box = canvas.getBoundingClientRect();
    const offsets = [event.clientY - box.top, event.clientX - box.left];
    return offsets.map((offset) => ((offset * canvas.width) / box.width - STRIP) / SIDE);
  }

  const under = (event) => share(event).map((s, k) => view[k] + clamp(Math.floor(s * view[2]), 0, view[2] - 1));
  const describe = (value) => (readout.textContent = `${names[pair[0]]} × ${names[pair[1]]}: ${value}`);

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.3 : 1 / 1.3, share(event));
  }, { passive: false });
  canvas.onpointerdown = (event) => {
    drag = { from: share(event), view, moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.moved) choose("_place", under(event)[0]);
    drag = undefined;
  };
  canvas.onpointermove = (event) => {
    if (drag) {
      const shift = share(event).map((s, k) => drag.from[k] - s);
      drag.moved ||= Math.hypot(...shift) > 0.01;
      move(drag.view[0] + shift[0] * view[2], drag.view[1] + shift[1] * view[2], view[2]);
      return;
    }
    pair = under(event);
    describe("…");
    clearTimeout(pairTimer);
    pairTimer = setTimeout(() => model.send({ pair }), 25);
  };
  on("msg:custom", (answer) => {
    if (String(answer.pair) !== String(pair)) return;
    describe(answer.r === null ? "no value" : `r = ${answer.r.toFixed(3)}${answer.edge ? ", an edge" : ""}`);
  });
  on("change:_picture", receive);
  on("change:_place", () => {
    const place = model.get("_place");
    const visible = [0, 1].every((k) => place >= view[k] && place < view[k] + view[2]);
    if (place < 0 || visible) draw();
    else move(place - view[2] / 2, place - view[2] / 2, view[2]);
  });
  on("change:community", draw);
  receive();
  readout.textContent = "Point to read a pair, click to choose its row, scroll to zoom, drag to move.";

  const focus = () => {
    const c = communities.find(({ id }) => id === model.get("community"));
    if (c) move(c.start - 0.1 * c.size, c.start - 0.1 * c.size, 1.2 * c.size);
  };
  const gradient = SHADES.map((shade) => `rgb(${shade})`).join(",");
  const bar = make("div", { class: "bar" },
    make("button", { onclick: () => zoom(0.5), "aria-label": "Zoom in" }, "+"),
    make("button", { onclick: () => zoom(2), "aria-label": "Zoom out" }, "−"),
    make("button", { onclick: focus }, "Community"),
    make("button", { onclick: () => move(0, 0, names.length) }, "All"),
    make("span", { class: "hint" }, "r: −1"),
    make("span", { class: "scale", style: `background: linear-gradient(90deg,${gradient})` }),
    make("span", { class: "hint" }, "1"));
  return make("div", {}, bar, canvas, readout);
}

function featureButton({ model, names, choose }, place) {
  const chosen = place === model.get("_place") ? "chosen" : "";
  return make("button", { class: chosen, title: names[place], onclick: () => choose("_place", place) }, names[place]);
}

function tablePanel(context) {
  const { model, on, names, communities, choose } = context;
  const titles = { id: "community", size: "size", r: "mean r", p: "p-value" };
  const [head, body, matches] = [make("tr"), make("tbody"), make("div", { class: "matches list" })];
  const search = make("input", { type: "search", placeholder: "Find a feature", "aria-label": "Find a feature" });
  const lowered = names.map((name) => name.toLowerCase());
  let [key, direction, found] = ["id", 1, []];

  function fill() {
    head.replaceChildren(...Object.entries(titles).map(([name, title]) => {
      const onclick = () => {
        [key, direction] = [name, name === key ? -direction : 1];
        fill();
      };
      const order = name !== key ? "none" : direction > 0 ? "ascending" : "descending";
      return make("th", { "aria-sort": order }, make("button", { onclick }, title));
    }));
    body.replaceChildren(...[...communities].sort((a, b) => direction * (a[key] - b[key])).map((c) =>
      make("tr", { class: c.id === model.get("community") ? "chosen" : "", onclick: () => choose("community", c.id) },
        make("td", { style: `border-left: 10px solid ${c.colour}` }, c.id),
        ...[c.size, c.r.toFixed(2), c.p.toPrecision(2)].map((text) => make("td", {}, text)))));
  }

  function find() {
    const query = search.value.trim().toLowerCase();
    found = query ? [...lowered.keys()].filter((place) => lowered[place].includes(query)) : [];
    found.sort((a, b) => lowered[a].length - lowered[b].length);
    matches.replaceChildren(...found.slice(0, 12).map((place) => featureButton(context, place)));
    if (query) matches.append(make("span", { class: "hint" }, `${found.length} found`));
  }

  search.oninput = find;
  search.onkeydown = (event) => event.key === "Enter" && found.length && choose("_place", found[0]);
  on("change:community", fill);
  on("change:_place", find);
  fill();
  const table = communities.length ? make("table", {}, make("thead", {}, head), body) : "No community was found.";
  return make("div", {}, make("div", { class: "bar" }, search), matches, make("div", { class: "scroll" }, table));
}

function communityPanels(context) {
  const { model, on, names, communities, positive, negative, choose } = context;
  const [network, members] = [make("div", { class: "network" }), make("div", { class: "members" })];
  const heading = (text) => make("div", { class: "bar" }, make("strong", {}, text));

  function fill() {
    const { community, nodes, edges } = model.get("_graph");
    const c = communities.find(({ id }) => id === community);
    const chosen = model.get("_place");
    if (!c) {
      network.replaceChildren(chosen < 0 ? "" : `${names[chosen]} is in no community.`);
      members.replaceChildren();
      return;
    }
    const reach = Math.max(2.5, ...nodes.map(([, x, y]) => Math.hypot(x, y))) + 0.8;
    const svg = make("svg", { viewBox: `${-reach} ${-reach} ${2 * reach} ${2 * reach}` });
    for (const [a, b, r] of edges) {
      const [[first, x1, y1], [second, x2, y2]] = [nodes[a], nodes[b]];
      const opacity = first === chosen || second === chosen ? 1 : 0.4;
      svg.append(make("line", { x1, y1, x2, y2, opacity, stroke: r > 0 ? positive : negative, "stroke-width": 0.05 * Math.abs(r) }));
    }
    for (const [place, cx, cy] of nodes) {
      const ring = { stroke: "currentColor", "stroke-width": place === chosen ? 0.09 : 0 };
      svg.append(make("circle", { cx, cy, r: 0.24, fill: c.colour, ...ring, onclick: () => choose("_place", place) },
        make("title", {}, names[place])));
    }
    const letters = nodes.reduce((sum, [place]) => sum + Math.min(names[place].length, 16), 0);
    for (const [place, x, y] of nodes.filter(([place]) => letters <= 250 || place === chosen)) {
      const font = { "font-size": reach / 21, "stroke-width": reach / 110 };
      svg.append(make("text", { x, y: y + 0.27 + reach / 21, ...font }, names[place].slice(0, 16)));
    }
    const part = nodes.length < c.size ? `the ${nodes.length} most central of ${c.size}` : `${c.size} members`;
    network.replaceChildren(heading(`Community ${c.id}: ${part}, strongest edges`), svg);

    const list = make("div", { class: "list scroll" });
    const extend = (from) => {
      const to = Math.min(c.size, Math.max(from + LISTED, chosen - c.start + 1));
      for (let k = from; k < to; k++) list.append(featureButton(context, c.start + k));
      const onclick = ({ target }) => {
        target.remove();
        extend(to);
      };
      if (to < c.size) list.append(make("button", { onclick }, `… ${c.size - to} more`));
    };
    extend(0);
    members.replaceChildren(heading("Members, most central first"), list);
    const marked = list.querySelector(".chosen");
    if (marked) list.scrollTop = marked.offsetTop - list.offsetTop - 100;
  }

  on("change:_graph", fill);
  on("change:_place", fill);
  fill();
  return [network, members];
}

export default {
  render({ model, el }) {
    const listeners = [];
    const context = {
      model,
      ...model.get("_overview"),
      on(event, listener) {
        model.on(event, listener);
        listeners.push([event, listener]);
      },
      choose(name, value) {
        model.set(name, value);
        model.save_changes();
      },
    };
    const panels = [heatmapPanel(context), tablePanel(context), ...communityPanels(context)];
    el.append(make("div", { class: "nicex tex2jax_ignore" }, ...panels));
    return () => listeners.forEach((pair) => model.off(...pair));
  },
};
