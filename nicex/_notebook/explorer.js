// The explorer: the view's scripts, which are put before this file, and a heatmap that the kernel draws.
const SIDE = 880;
const STRIP = 26;

function bitmap({ pixels, values }, scale) {
  const image = new ImageData(pixels, pixels);
  for (let k = 0; k < pixels * pixels; k++) {
    const r = values.getInt16(2 * k, true) / 10000;
    const shade = r < -2 ? [190, 190, 190] : shadeAt(scale, (r + 1) / 2);
    image.data.set([...shade, 255], 4 * k);
  }
  const canvas = make("canvas", { width: pixels, height: pixels });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatmapPanel({ model, on, names, sets, scales, choose }) {
  const canvas = make("canvas", { width: SIDE + STRIP, height: SIDE + STRIP, role: "img", "aria-label": "Correlation heatmap" });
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
    const [key, place] = model.get("_choice");
    for (const c of sets) {
      pen.lineWidth = c.key === key ? 5 : 1;
      pen.strokeRect(x(c.start), y(c.start), c.size * unit, c.size * unit);
    }
    if (place >= 0) {
      pen.lineWidth = 1.5;
      pen.strokeRect(x(place), 0, unit, canvas.height);
      pen.strokeRect(0, y(place), canvas.width, unit);
    }
    pen.clearRect(0, 0, canvas.width, STRIP);
    pen.clearRect(0, 0, STRIP, canvas.height);
    for (const c of sets.toReversed()) {
      pen.fillStyle = c.colour;
      pen.fillRect(x(c.start), 0, c.size * unit, STRIP - 4);
      pen.fillRect(0, y(c.start), STRIP - 4, c.size * unit);
    }
    pen.clearRect(0, 0, STRIP, STRIP);
  }

  function receive() {
    picture = { view: model.get("_picture").view, image: bitmap(model.get("_picture"), scales.r) };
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
    if (drag && !drag.moved) {
      const [place] = under(event);
      choose("_choice", [sets.find((set) => holds(set, place))?.key ?? null, place]);
    }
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
  on("change:_choice", () => {
    const [, place] = model.get("_choice");
    const visible = [0, 1].every((k) => place >= view[k] && place < view[k] + view[2]);
    if (place < 0 || visible) draw();
    else move(place - view[2] / 2, place - view[2] / 2, view[2]);
  });
  receive();
  readout.textContent = "Point to read a pair, click to choose its row, scroll to zoom, drag to move.";

  const focus = () => {
    const c = sets.find(({ key }) => key === model.get("_choice")[0]);
    if (c) move(c.start - 0.1 * c.size, c.start - 0.1 * c.size, 1.2 * c.size);
  };
  const gradient = scales.r.map((shade) => `rgb(${shade})`).join(",");
  const bar = make("div", { class: "tools" },
    make("button", { onclick: () => zoom(0.5), "aria-label": "Zoom in" }, "+"),
    make("button", { onclick: () => zoom(2), "aria-label": "Zoom out" }, "−"),
    make("button", { onclick: focus }, "Chosen"),
    make("button", { onclick: () => move(0, 0, names.length) }, "All"),
    make("span", { class: "hint" }, "r: −1"),
    make("span", { class: "scale", style: `background: linear-gradient(90deg,${gradient})` }),
    make("span", { class: "hint" }, "1"));
  return make("section", { class: "heatmap" }, make("h4", {}, "Correlation"), bar, canvas, readout);
}

export default {
  render({ model, el }) {
    const data = model.get("_data");
    const listeners = [];
    const context = {
      model,
      names: data.names,
      sets: data.sets,
      scales: data.scales,
      on(event, listener) {
        model.on(event, listener);
        listeners.push([event, listener]);
      },
      choose(name, value) {
        model.set(name, value);
        model.save_changes();
      },
    };
    const tell = ({ set, place }) => context.choose("_choice", [set?.key ?? null, place]);
    const { sets, state, show } = showView(el, data, tell, heatmapPanel(context));
    function follow() {
      const [key, place] = model.get("_choice");
      if (key !== (state.set?.key ?? null) || place !== state.place) show({ set: sets.find((set) => set.key === key), place });
    }
    context.on("change:_choice", follow);
    show({});
    follow();
    return () => listeners.forEach((pair) => model.off(...pair));
  },
};
