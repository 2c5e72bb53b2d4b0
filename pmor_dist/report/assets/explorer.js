// The reader's choices, and the controls that make them.

class Choice {
  constructor(grid) {
    this.points = grid.points;
    this.middle = grid.parameters.map(() => grid.points.steps / 2);
    this.pinned = [];
    this.reset();
    this.startWithLargestChange(grid);
  }

  // The map opens on an entry that has contrast, along the parameter that changes it most.
  startWithLargestChange(grid) {
    const frequencies = range(200).map((k) => grid.band.value((k + 0.5) / 200));
    const levels = (entry, steps) => grid.curve(grid.expansion(steps), entry, frequencies).decibels;
    const shown = range(Math.min(grid.entries.length, 4));
    const contrasts = shown.map((entry) => levels(entry, this.middle)).map((y) => quantile(y, 1) - quantile(y, 0.1) || 0);
    const entry = contrasts.findIndex((contrast) => contrast >= Math.max(...contrasts) / 4);
    this.entries = [...shown.filter((other) => other !== entry).reverse(), entry]; // the last is drawn on top
    const changes = this.middle.map((_, axis) => {
      const [low, high] = [0, this.points.steps].map((step) => levels(entry, this.alone(axis, step)));
      return low.reduce((sum, level, i) => sum + (Math.abs(level - high[i]) || 0), 0);
    });
    this.axis = changes.indexOf(Math.max(...changes));
  }

  // The point with one parameter at this step, and the others in the middle.
  alone(axis, step) {
    return this.middle.map((middle, k) => (k === axis ? step : middle));
  }

  design(grid) {
    return this.solved ?? grid.design(this.steps);
  }

  reset() {
    this.solved = null; // a solved design, which stands in for the sliders' point
    this.wished = [...this.middle];
    this.steps = [...this.middle];
    this.moved = []; // the parameters that have left the middle, the latest last
  }

  // Goes to the nearest point that the page holds.
  move(axis, step) {
    const { stride, together } = this.points;
    this.solved = null;
    this.wished[axis] = step;
    this.moved = [...this.moved.filter((other) => other !== axis), axis];
    this.moved = this.moved.filter((other) => this.wished[other] !== this.middle[other]).slice(-together);
    const unit = this.moved.length > 1 ? stride : 1;
    this.steps = this.middle.map((middle, k) => (this.moved.includes(k) ? unit * Math.round(this.wished[k] / unit) : middle));
  }

  // The distance between this slider's positions, given where the others are.
  strideOf(axis) {
    return this.points.together > 1 && this.moved.some((other) => other !== axis) ? this.points.stride : 1;
  }

  toggle(entry) {
    const others = this.entries.filter((other) => other !== entry);
    this.entries = others.length && others.length < this.entries.length ? others : [...others, entry];
  }
}

class Explorer {
  constructor(grid, along) {
    const choice = new Choice(grid);
    Object.assign(this, { grid, along, choice, bode: new Bode(grid, choice) });
    this.map = along.length ? new ResponseMap(grid, choice) : null;
    this.sliders = grid.parameters.map((parameter, axis) => this.slider(parameter, axis));
    this.buttons = grid.entries.map((label, entry) => this.button(label, entry));
    byId("reset").addEventListener("click", () => {
      choice.reset();
      this.drawPoint();
    });
    this.offerSolvedDesigns();
    byId("pin").addEventListener("click", () => {
      const design = choice.design(grid);
      choice.pinned = [...choice.pinned.filter((other) => other.expansion !== design.expansion), design];
      this.drawPoint();
    });
    byId("save").addEventListener("click", () => {
      const name = document.querySelector("h1").textContent;
      save(`${name}.csv`, curvesAsCsv(grid, choice.design(grid), choice.entries, this.bode.view));
    });
    byId("along").append(...grid.parameters.map((parameter) => html("option", {}, parameter.label)));
    byId("along").selectedIndex = choice.axis;
    byId("along").addEventListener("change", (event) => {
      choice.axis = event.target.selectedIndex;
      this.drawAlong();
    });
    byId("response").hidden = byId("across").hidden = false;
    byId("parameters").hidden = !along.length;
    byId("chooser").hidden = along.length < 2;
    if (along.length > 1) byId("held").textContent = "The other parameters stay in the middle of their ranges.";
  }

  nameOf({ point }) {
    return this.grid.parameters.map(({ label }, axis) => `${label} = ${formatted(point[axis])}`).join(", ") || "the only design";
  }

  offerSolvedDesigns() {
    const { grid, choice } = this;
    const option = (design, k) => html("option", { value: k }, `${this.nameOf(design)} (${design.frequencies.length})`);
    for (const [heldOut, label] of [[true, "Not learnt from"], [false, "Learnt from"]]) {
      const options = grid.solved.flatMap((design, k) => (design.heldOut === heldOut ? [option(design, k)] : []));
      if (options.length) byId("solved").append(html("optgroup", { label }, ...options));
    }
    byId("solved").addEventListener("change", (event) => {
      choice.reset();
      choice.solved = grid.solved[event.target.value] ?? null;
      this.drawPoint();
    });
    byId("solves").hidden = !grid.solved.length;
    if (!grid.parameters.length) choice.solved = grid.solved[0] ?? null;
  }

  drawPins() {
    const { choice } = this;
    const pins = choice.pinned.map((design, k) => {
      const line = markOf({ mark: "line", colour: "grey", label: "", dashes: pinDashes(k) }, "M0 7H26");
      const words = `${this.nameOf(design)} ✕`;
      const button = html("button", { type: "button", title: "Unpin" }, svg("svg", { width: 26, height: 14 }, line), words);
      button.addEventListener("click", () => {
        choice.pinned.splice(k, 1);
        this.drawPoint();
      });
      return button;
    });
    byId("pins").replaceChildren(...pins);
  }

  slider(parameter, axis) {
    const input = html("input", { type: "range", min: 0, max: this.grid.points.steps, autocomplete: "off" });
    const output = html("output");
    const label = byId("sliders").appendChild(html("label", {}, html("span", {}, parameter.label), output, input));
    input.id = label.htmlFor = `slider-${axis}`;
    input.addEventListener("input", () => {
      this.choice.move(axis, input.valueAsNumber);
      this.drawPoint();
    });
    return { input, output, label };
  }

  button(label, entry) {
    const button = html("button", { type: "button", style: `--colour: var(--${colourOf(entry)})` }, label);
    button.addEventListener("click", () => {
      this.choice.toggle(entry);
      this.draw();
    });
    return byId("entries").appendChild(button);
  }

  draw() {
    this.buttons.forEach((button, entry) => button.setAttribute("aria-pressed", this.choice.entries.includes(entry)));
    if (this.map) this.drawAlong();
    this.drawPoint();
  }

  drawAlong() {
    const { choice } = this;
    showCharts(this.along[choice.axis]);
    this.map.draw((step) => {
      choice.reset();
      choice.move(choice.axis, step);
      this.drawPoint();
    });
  }

  drawPoint() {
    const { grid, choice } = this;
    const design = choice.design(grid);
    this.sliders.forEach(({ input, output, label }, axis) => {
      const value = design.point[axis];
      input.step = choice.strideOf(axis);
      input.value = Math.round(scaleOf(grid.parameters[axis]).share(value) * grid.points.steps);
      output.textContent = formatted(value, 6);
      input.setAttribute("aria-valuetext", output.textContent);
      label.classList.toggle("moved", choice.steps[axis] !== choice.middle[axis]);
    });
    byId("solved").value = choice.solved ? grid.solved.indexOf(choice.solved) : "";
    showResonances(grid, design.expansion);
    this.drawPins();
    this.bode.draw();
    this.map?.mark();
  }
}

function showCharts(charts) {
  for (const [id, chart] of Object.entries(charts)) {
    const series = chart.series.map((one) => ({ ...one, x: decoded(one.x, Float64Array), y: decoded(one.y, Float64Array) }));
    showChart(byId(id), { ...chart, series });
  }
}

function start() {
  const data = JSON.parse(byId("data").textContent);
  const explorer = data.grid && new Explorer(new ResponseGrid(data.grid), data.along);
  // Cards share their rows, so all must be there before any is measured.
  for (const id of Object.keys({ ...data.charts, ...data.along[0] })) byId(id).hidden = false;
  let width = 0;
  const draw = () => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    showCharts(data.charts);
    explorer?.draw();
  };
  draw();
  draw(); // the plots may have brought a scroll bar
  addEventListener("resize", draw);
}

start();
