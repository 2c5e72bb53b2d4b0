// What the page tells of the chosen design besides its curves: its resonances as a table, and the curves as a file.

function showResonances(grid, expansion) {
  const rows = range(expansion.resonances.length / 4).map((k) => expansion.resonances.subarray(4 * k, 4 * k + 4));
  const figure = (value, digits) => (Number.isFinite(value) ? formatted(value, digits) : "∞");
  const cells = ([frequency, q, damping, height]) => [
    figure(frequency, 6),
    figure(q, 3),
    `${figure(100 * damping, 3)} %`,
    Number.isFinite(height) ? `${(20 * Math.log10(height)).toFixed(1)} dB` : "∞",
  ];
  const row = (tag, texts) => html("tr", {}, ...texts.map((text) => html(tag, {}, text)));
  byId("peaks").replaceChildren(
    row("th", [grid.unit || "frequency", "Q", "damping", "height"]),
    ...rows.map((values) => row("td", cells(values))),
  );
  byId("peaks").hidden = !rows.length;
  byId("no-peaks").hidden = rows.length > 0;
}

// A cell that a spreadsheet shows, and does not run as a formula.
const cellOf = (text) => `"${(/^\s*[=+\-@]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;

// The shown entries over the shown frequencies, with a column for each parameter.
function curvesAsCsv(grid, design, entries, view) {
  const frequencies = grid.frequencies(design.expansion, view, 900);
  const columns = new Map([[grid.frequency.label, frequencies]]);
  for (const entry of [...entries].sort((a, b) => a - b)) {
    const { decibels, degrees } = grid.curve(design.expansion, entry, frequencies);
    const { low, high } = grid.errorBand(design.expansion, entry, frequencies, decibels);
    const name = grid.entries[entry];
    columns.set(`${name} [dB]`, decibels).set(`${name} [deg]`, degrees);
    columns.set(`${name} low [dB]`, low).set(`${name} high [dB]`, high);
  }
  const names = [...grid.parameters.map((parameter) => parameter.label), ...columns.keys()];
  const number = (value) => (Number.isFinite(value) ? String(value) : "");
  const rows = range(frequencies.length).map((i) => [...design.point, ...[...columns.values()].map((c) => c[i])].map(number));
  return `${[names.map(cellOf), ...rows].map((cells) => cells.join()).join("\r\n")}\r\n`;
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" })); // Excel needs the mark for UTF-8
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
