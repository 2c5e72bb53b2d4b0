// The Bode plot, with its readout and its zoom.

const PALETTE = ["blue", "orange", "green", "red", "purple", "teal", "pink", "olive", "grey"];
const colourOf = (entry) => PALETTE[entry % PALETTE.length];

class Bode {
  constructor(grid, choice) {
    Object.assign(this, { grid, choice, view: grid.frequency.limits, anchor: null, extents: new Map() });
    for (const plot of [byId("magnitude"), byId("phase")]) {
      plot.addEventListener("pointerdown", (event) => {
        this.anchor = this.shareAt(event);
        plot.setPointerCapture(event.pointerId);
      });
      plot.addEventListener("pointermove", (event) => this.point(this.shareAt(event)));
      plot.addEventListener("pointerup", (event) => this.release(this.shareAt(event)));
      plot.addEventListener("pointercancel", () => this.release(this.anchor));
      plot.addEventListener("pointerleave", () => this.point(null));
      plot.addEventListener("dblclick", () => this.zoom(grid.frequency.limits));
    }
    byId("unzoom").addEventListener("click", () => this.zoom(grid.frequency.limits));
  }

  shareAt(event) {
    return clamp(this.frames[0].shares(event)[0], 0, 1);
  }

  release(share) {
    const [anchor, scale] = [this.anchor ?? share, scaleOf(this.grid.frequency, this.view)];
    const [low, high] = [Math.min(anchor, share), Math.max(anchor, share)].map(scale.value);
    this.anchor = null;
    if (Math.abs(share - anchor) > 0.01 && high - low > 1e-8 * Math.abs(high)) this.zoom([low, high]);
  }

  zoom(view) {
    this.view = view;
    this.extents.clear();
    byId("unzoom").hidden = view === this.grid.frequency.limits;
    this.draw();
  }

  // The range in dB of an entry over points from all over the box, so that the axis holds still while sliders move.
  extent(entry) {
    if (!this.extents.has(entry)) {
      const expansions = [...this.grid.expansions.values()];
      const ends = range(24).flatMap((k) => {
        const expansion = expansions[Math.round((k * (expansions.length - 1)) / 23)];
        const { decibels } = this.grid.curve(expansion, entry, this.grid.frequencies(expansion, this.view, 200));
        return [quantile(decibels, 0.005), quantile(decibels, 1)];
      });
      this.extents.set(entry, ends);
    }
    return this.extents.get(entry);
  }

  draw() {
    const { grid, choice } = this;
    const [magnitudes, phases, levels] = [[], [], []];
    const [middle, current] = [grid.design(choice.middle), choice.design(grid)];
    const add = (design, style) => {
      const x = grid.frequencies(design.expansion, this.view, 900);
      const drawn = [];
      for (const entry of choice.entries) {
        const { decibels, degrees } = grid.curve(design.expansion, entry, x);
        const series = { label: grid.entries[entry], mark: "line", colour: colourOf(entry), x, ...style };
        const phase = unwrapped(degrees);
        levels.push(this.extent(entry), [quantile(decibels, 0.005), quantile(decibels, 1)]);
        if (design === current) {
          const { low, high } = grid.errorBand(design.expansion, entry, x, decibels);
          magnitudes.unshift({ ...series, label: `${series.label} error`, mark: "band", y: high, low });
        }
        magnitudes.push({ dashes: dashesOver(drawn.map((one) => one.decibels), decibels, 0.2), ...series, y: decibels });
        if (!style.faint) phases.push({ dashes: dashesOver(drawn.map((one) => one.phase), phase, 2), ...series, y: phase });
        drawn.push({ entry, decibels, phase });
      }
      for (const [k, { entry, phase }] of design === current && design.values ? drawn.entries() : []) {
        const { decibels, degrees } = grid.solves(design, entry);
        const mark = k % 2 ? "cross" : "ring"; // so that those of equal entries both show
        const series = { label: `${grid.entries[entry]} solves`, mark, colour: colourOf(entry), x: design.frequencies };
        const nearest = (f) => phase[Math.max(x.findLastIndex((other) => other <= f), 0)];
        magnitudes.push({ ...series, y: decibels });
        phases.push({ ...series, y: degrees.map((y, i) => y + 360 * Math.round((nearest(series.x[i]) - y) / 360)) });
      }
    };
    const ghost = !choice.solved && !choice.pinned.length && choice.moved.length;
    if (ghost) add(middle, { faint: true });
    choice.pinned.forEach((design, k) => add({ ...design }, { pinned: true, dashes: pinDashes(k) }));
    add(current, {});
    this.hint = ghost ? " The faint curves belong to the middle of the box." : "";
    const [low, high] = limitsOf({}, levels);
    const step = high - low > 30 ? 10 : 10 ** Math.floor(Math.log10((high - low) / 3));
    const limits = [Math.floor(Math.max(low, high - 240) / step) * step, Math.ceil(high / step) * step];
    const x = { ...grid.frequency, limits: this.view };
    const [first, last] = limitsOf({}, phases.map((series) => series.y));
    const turns = [Math.floor(first / 90) * 90, Math.floor(last / 90 + 1) * 90];
    const magnitude = { title: "Magnitude", x: { ...x, label: "" }, y: { label: "magnitude [dB]", limits }, series: magnitudes };
    const phase = { title: "Phase", x, y: { label: "phase [°]", limits: turns, steps: [45, 90, 180, 360, 720] }, series: phases };
    this.frames = [
      drawChart(byId("magnitude"), magnitude, { height: 300, inset: [0, 6] }),
      drawChart(byId("phase"), phase, { height: 180, inset: [0, 6] }),
    ];
    this.cursors = this.frames.map((frame) => frame.area.appendChild(svg("path", { class: "cursor" })));
    this.point(null);
  }

  point(share) {
    const { grid, choice } = this;
    this.frames.forEach(({ width, depth }, k) => {
      const outline = `M${(this.anchor ?? share) * width} -1H${share * width}v${depth + 2}H${(this.anchor ?? share) * width}z`;
      this.cursors[k].setAttribute("d", share === null ? "" : outline);
    });
    if (share === null) {
      byId("readout").replaceChildren(`Point to read values; drag to zoom. The shading is the error bar.${this.hint}`);
      return;
    }
    const f = scaleOf(grid.frequency, this.view).value(share);
    const digits = clamp(Math.ceil(4 + Math.log10(Math.abs(f) / (this.view[1] - this.view[0]))), 5, 14);
    const values = choice.entries.map((entry) => {
      const { expansion } = choice.design(grid);
      const { decibels, degrees } = grid.curve(expansion, entry, [f]);
      const bar = grid.errorBand(expansion, entry, [f], decibels).high[0] - decibels[0];
      const margin = Number.isFinite(bar) ? ` ± ${formatted(bar, 1)}` : "";
      const words = `${grid.entries[entry]}: ${decibels[0].toFixed(2)} dB${margin}, ${degrees[0].toFixed(1)}°`;
      return html("span", { style: `color: var(--${colourOf(entry)})` }, words);
    });
    byId("readout").replaceChildren(html("b", {}, `${formatted(f, digits)} ${grid.unit}`), ...values);
  }
}

const pinDashes = (k) => ["2 3", "7 3", "7 3 2 3", "12 5"][k % 4];

// A curve that lies on earlier ones is dashed, with longer gaps for each, so that all their colours show.
function dashesOver(earlier, curve, nearness) {
  const covered = earlier.filter((other) => quantile(curve.map((y, i) => Math.abs(y - other[i])), 0.7) < nearness).length;
  return covered ? `${[0, 14, 9, 5, 2][Math.min(covered, 4)]} ${[0, 14, 19, 23, 26][Math.min(covered, 4)]}` : "";
}

function quantile(values, share) {
  const sorted = values.filter(Number.isFinite).sort();
  return sorted[Math.round(share * (sorted.length - 1))];
}

function unwrapped(degrees) {
  const result = degrees.slice();
  for (let i = 1; i < result.length; i++) result[i] -= 360 * (Math.round((result[i] - result[i - 1]) / 360) || 0);
  return result;
}
