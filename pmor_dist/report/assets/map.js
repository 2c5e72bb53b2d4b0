// The map of one entry's magnitude over frequency and one parameter.

const RAMP = [[32, 18, 77], [52, 84, 150], [30, 150, 145], [130, 205, 85], [252, 235, 80]];
const COLUMNS = 700;

function shade(share) {
  const place = clamp(share || 0, 0, 1) * (RAMP.length - 1);
  const k = Math.min(Math.floor(place), RAMP.length - 2);
  return RAMP[k].map((value, channel) => value + (place - k) * (RAMP[k + 1][channel] - value));
}

class ResponseMap {
  constructor(grid, choice) {
    Object.assign(this, { grid, choice });
  }

  // A row for each grid point. A cell shows its highest value, so that no peak falls between two.
  picture(axis, entry) {
    const { grid, choice } = this;
    const rows = grid.points.steps + 1;
    const levels = new Float64Array(rows * COLUMNS).fill(-Infinity);
    for (let step = 0; step < rows; step++) {
      const expansion = grid.expansion(choice.alone(axis, step));
      const frequencies = grid.frequencies(expansion, grid.frequency.limits, COLUMNS + 1);
      grid.curve(expansion, entry, frequencies).decibels.forEach((level, i) => {
        const column = clamp(Math.floor(grid.band.share(frequencies[i]) * COLUMNS), 0, COLUMNS - 1);
        const cell = (rows - 1 - step) * COLUMNS + column;
        levels[cell] = Math.max(levels[cell], level);
      });
    }
    const [low, high] = limitsOf({}, [[quantile(levels, 0.02), quantile(levels, 0.999)]]);
    const image = new ImageData(COLUMNS, rows);
    levels.forEach((level, cell) => image.data.set([...shade((level - low) / (high - low)), 255], 4 * cell));
    const canvas = html("canvas", { width: COLUMNS, height: rows });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return { low, high, href: canvas.toDataURL() };
  }

  draw(onPick) {
    const { grid, choice } = this;
    const [axis, entry, steps] = [choice.axis, choice.entries.at(-1), grid.points.steps];
    const { low, high, href } = this.picture(axis, entry);
    const ramp = html("i", { class: "ramp", style: `background: linear-gradient(90deg, ${RAMP.map((c) => `rgb(${c})`)})` });
    const chart = {
      title: `Map of the response: ${grid.entries[entry]}`,
      caption: "It shows the entry that was chosen last. Click to set the sliders.",
      x: grid.frequency,
      y: grid.parameters[axis],
      series: [],
    };
    const legend = [html("span", {}, `${formatted(low, 3)} dB`, ramp, `${formatted(high, 3)} dB`)];
    this.frame = showChart(byId("map"), chart, { height: 360, inset: [0, 0], legend });
    const { area, width, depth, shares } = this.frame;
    const row = depth / steps;
    this.line = svg("path", { class: "here" });
    area.append(svg("image", { href, y: -row / 2, width, height: depth + row, preserveAspectRatio: "none" }), this.line);
    area.addEventListener("click", (event) => onPick(clamp(Math.round(shares(event)[1] * steps), 0, steps)));
    this.mark();
  }

  // The line shows the Bode plot's point, if that lies on the map.
  mark() {
    const { axis, steps, moved, solved } = this.choice;
    const y = this.frame.y(this.grid.parameters[axis].values[steps[axis]]);
    this.line.setAttribute("d", !solved && moved.every((other) => other === axis) ? `M0 ${y}H${this.frame.width}` : "");
  }
}
