"""Measures a subcircuit with ngspice, as a network analyser would."""

import re
import subprocess

import numpy as np


def simulate(folder, lines, analysis, probes):
    """The sweep's variable, and a column for each probe (two in an AC analysis)."""
    control = [".control", "set wr_singlescale", "set numdgt=15", analysis, f"wrdata result {' '.join(probes)}", "quit"]
    (folder / "bench.cir").write_text("\n".join(["bench", *lines, *control, ".endc", ".end", ""]))
    done = subprocess.run(["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True, timeout=120)
    assert not re.search("error|warning|singular", done.stdout + done.stderr, re.I), done.stdout + done.stderr
    table = np.loadtxt(folder / "result")
    return table[:, 0], table[:, 1:].copy()


def measure(path, shape, network, sweep, impedance=50.0):
    """Frequencies in Hz and the response (frequencies, outputs, inputs), from one copy of the circuit for each input.

    The reference pin floats on a source of its own, which must not show.
    """
    outputs, inputs = shape
    name = re.search(r"^\.subckt (\S+)", path.read_text(), re.M)[1]
    lines, probes = [f'.include "{path.name}"', "Vref ref 0 dc 0 ac 0.25"], {}
    for j in range(inputs):
        pins = [f"a{j}_{k}" for k in range(inputs)]
        for k, pin in enumerate(pins):
            drive = f"dc 0 ac {int(j == k)}"
            if network == "S":
                lines += [f"V{pin} s{pin} ref {drive}", f"R{pin} s{pin} {pin} {impedance}"]
            else:
                lines += [f"I{pin} ref {pin} {drive}" if network == "Z" else f"V{pin} {pin} ref {drive}"]
        if network is None:
            pins += [f"b{j}_{k}" for k in range(outputs)]
        lines += [f"X{j} {' '.join(pins)} ref {name}"]
        probes |= {(i, j): f"i(V{p})" if network == "Y" else f"v({p},ref)" for i, p in enumerate(pins[-outputs:])}
    hertz, columns = simulate(path.parent, lines, f"ac {sweep}", [probes[entry] for entry in np.ndindex(shape)])
    values = columns.view(complex).reshape(-1, *shape)
    return hertz, 2 * values - np.eye(inputs) if network == "S" else -values if network == "Y" else values
