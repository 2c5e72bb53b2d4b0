// The response on the precomputed grid, summed as response_grid.py packs it. Complex arrays alternate real and imaginary parts.

class ResponseGrid {
  constructor(data) {
    Object.assign(this, data);
    this.band = scaleOf(data.frequency);
    this.functions = decoded(data.functions, Float32Array);
    const [indices, counts] = [decoded(data.indices, Uint8Array), decoded(data.counts, Uint32Array)];
    const [poles, weights] = [decoded(data.poles, Float64Array), decoded(data.weights, Float32Array)];
    const d = data.points.dimension;
    let [pole, weight] = [0, 0];
    this.expansions = new Map(
      range(counts.length / 2).map((index) => [
        indices.subarray(index * d, (index + 1) * d).join(),
        {
          poles: poles.subarray(pole, (pole += 2 * counts[2 * index])),
          weights: weights.subarray(weight, (weight += 2 * counts[2 * index + 1] * data.entries.length)),
        },
      ]),
    );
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
