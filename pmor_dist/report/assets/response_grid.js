// The response on the precomputed grid, summed as response_grid.py packs it. Complex arrays alternate real and imaginary parts.

class ResponseGrid {
  constructor(data) {
    Object.assign(this, data);
    this.band = scaleOf(data.frequency);
    this.functions = decoded(data.functions, Float32Array);
    const [indices, counts] = [decoded(data.indices, Uint8Array), decoded(data.counts, Uint32Array)];
    const [poles, weights] = [decoded(data.poles, Float64Array), decoded(data.weights, Float32Array)];
    const [positions, bars] = [decoded(data.barPositions, Float32Array), decoded(data.bars, Uint8Array)];
    const [d, entries, peaks] = [data.points.dimension, data.entries.length, decoded(data.resonances, Float64Array)];
    let [pole, weight, position, bar, peak] = [0, 0, 0, 0, 0];
    const all = range(counts.length / 4).map((index) => ({
      poles: poles.subarray(pole, (pole += 2 * counts[4 * index])),
      weights: weights.subarray(weight, (weight += 2 * counts[4 * index + 1] * entries)),
      positions: positions.subarray(position, (position += counts[4 * index + 2])),
      bars: bars.subarray(bar, (bar += counts[4 * index + 2] * entries)),
      resonances: peaks.subarray(peak, (peak += 4 * counts[4 * index + 3])),
    }));
    const own = all.splice(all.length - data.solved.length);
    this.expansions = new Map(all.map((one, index) => [indices.subarray(index * d, (index + 1) * d).join(), one]));
    this.solved = data.solved.map((design, k) => ({
      ...design,
      expansion: own[k],
      frequencies: decoded(design.frequencies, Float64Array),
      values: decoded(design.values, Float64Array),
    }));
  }

  // A design is a point in the user's units, with its expansion. A solved one has its solves too.
  design(steps) {
    return { point: this.parameters.map(({ values }, axis) => values[steps[axis]]), expansion: this.expansion(steps) };
  }

  // One entry of a solved design's solves, as `curve` gives it.
  solves({ frequencies, values }, entry) {
    const part = (i, k) => values[2 * (i * this.entries.length + entry) + k];
    return {
      decibels: frequencies.map((_, i) => 20 * Math.log10(Math.hypot(part(i, 0), part(i, 1)))),
      degrees: frequencies.map((_, i) => (Math.atan2(part(i, 1), part(i, 0)) * 180) / Math.PI),
    };
  }

  // |Y| ± its error bar in dB, at rising frequencies. Where the bar exceeds |Y|, `low` is minus infinity.
  errorBand({ positions, bars }, entry, frequencies, decibels) {
    const depth = (k) => bars[k * this.entries.length + entry];
    const [low, high] = [new Float64Array(frequencies.length), new Float64Array(frequencies.length)];
    let k = 0;
    frequencies.forEach((f, i) => {
      const position = this.band.share(f);
      while (k < positions.length - 2 && positions[k + 1] < position) k++;
      const share = (position - positions[k]) / (positions[k + 1] - positions[k]);
      const bar = this.scale * 10 ** ((this.topOfBars - depth(k) - share * (depth(k + 1) - depth(k))) / 20);
      const size = 10 ** (decibels[i] / 20);
      [low[i], high[i]] = [Math.max(size - bar, 0), size + bar].map((value) => 20 * Math.log10(value));
    });
    return { low, high };
  }

  expansion(steps) {
    return this.expansions.get(steps.join());
  }

  // Sorted frequencies: `count` even steps from `low` to `high`, and more around each peak.
  frequencies(expansion, [low, high], count) {
    const view = scaleOf(this.frequency, [low, high]);
    const found = range(count + 1).map((k) => view.value(k / count));
    for (let j = 0; j < expansion.poles.length; j += 2) {
      const centre = expansion.poles[j];
      const width = Math.abs(expansion.poles[j + 1] - this.offset - this.slope * centre);
      if (view.share(centre + width) - view.share(centre) > 8 / count) continue;
      for (let k = -16; k <= 16; k++) {
        const f = centre + width * Math.sinh(k / 3);
        if (f > low && f < high) found.push(f);
      }
    }
    return Float64Array.from(found).sort();
  }

  // One entry at these frequencies: magnitudes in dB, and phases in degrees.
  curve(expansion, entry, frequencies) {
    const { poles, weights } = expansion;
    const stride = 2 * this.entries.length;
    const smooth = this.smoothPart(expansion, entry);
    const [decibels, degrees] = [new Float64Array(frequencies.length), new Float64Array(frequencies.length)];
    frequencies.forEach((f, i) => {
      let [re, im] = this.interpolated(smooth, this.band.share(f));
      for (let j = 0, w = 2 * entry; j < poles.length; j += 2, w += stride) {
        const a = f - poles[j];
        const b = this.offset + this.slope * f - poles[j + 1];
        const factor = this.reach / (a * a + b * b);
        re += factor * (weights[w] * a + weights[w + 1] * b);
        im += factor * (weights[w + 1] * a - weights[w] * b);
      }
      decibels[i] = 20 * Math.log10(this.scale * Math.hypot(re, im));
      degrees[i] = (Math.atan2(im, re) * 180) / Math.PI;
    });
    return { decibels, degrees };
  }

  smoothPart({ poles, weights }, entry) {
    const stride = 2 * this.entries.length;
    const values = new Float64Array(2 * this.nodes);
    for (let w = (poles.length / 2) * stride + 2 * entry, f = 0; w < weights.length; w += stride)
      for (let n = 0; n < values.length; n += 2, f += 2) {
        values[n] += weights[w] * this.functions[f] - weights[w + 1] * this.functions[f + 1];
        values[n + 1] += weights[w] * this.functions[f + 1] + weights[w + 1] * this.functions[f];
      }
    return values;
  }

  // The cubic through the four nodes around a position.
  interpolated(values, position) {
    const place = position * (this.nodes - 1);
    const first = clamp(Math.floor(place) - 1, 0, this.nodes - 4);
    let [re, im] = [0, 0];
    for (let i = first; i < first + 4; i++) {
      let weight = 1;
      for (let j = first; j < first + 4; j++) if (j !== i) weight *= (place - j) / (i - j);
      re += weight * values[2 * i];
      im += weight * values[2 * i + 1];
    }
    return [re, im];
  }
}
