"""A state-space model as a SPICE subcircuit of resistors, capacitors and linear controlled sources."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.state_space import StateSpace
from pmor_dist.surrogate.record import Traits

_PORTS = {
    # u is the incident wave and y the reflected one, in volts: V = u + y and V = z0 I + 2 y.
    "S": ["Rp{k} p{k} n{k} {z0}", "Ep{k} n{k} ref y{k} 0 2", "Ev{k} v{k} 0 p{k} ref 1", "Eu{k} u{k} 0 v{k} y{k} 1"],
    "Y": ["Eu{k} u{k} 0 p{k} ref 1", "Gp{k} p{k} ref y{k} 0 1"],
    "Z": ["Vp{k} p{k} n{k} 0", "Hu{k} u{k} 0 Vp{k} 1", "Ep{k} n{k} ref y{k} 0 1"],
}
"""For each kind of network, the elements that tie port k to the input u and the output y, both node voltages."""


def subcircuit(model: StateSpace, traits: Traits, name: str, parameters: Mapping[str, float]) -> str:
    """The netlist. A network has the pins p1 … pN and ref; any other model in1 …, out1 … and ref."""
    outputs, inputs = model.D.shape
    name = re.sub(r"^(?![A-Za-z])", "model_", re.sub(r"\W", "_", name, flags=re.ASCII))
    if traits.network and outputs == inputs:
        pins = [f"p{k + 1}" for k in range(inputs)]
        meaning = f"{traits.network}-parameters; port k lies between pk and ref"
        terminals = [
            line.format(k=k + 1, z0=traits.impedance) for k in range(inputs) for line in _PORTS[traits.network]
        ]
    else:
        pins = [f"in{k + 1}" for k in range(inputs)] + [f"out{k + 1}" for k in range(outputs)]
        meaning = "voltages against ref; the inputs draw no current and the outputs are ideal sources"
        terminals = [f"Eu{k} u{k} 0 in{k} ref 1" for k in range(1, inputs + 1)]
        terminals += [f"Eo{k} out{k} ref y{k} 0 1" for k in range(1, outputs + 1)]
    pins.append("ref")
    lines = [
        f"* Written by pmor-dist from a surrogate: {len(model.A)} states, added error {model.error:.1e}",
        *(f"* parameter {key!a} = {value!r}" for key, value in parameters.items()),
        f"* {meaning}",
        f".subckt {name} " + "\n+ ".join(" ".join(pins[k : k + 16]) for k in range(0, len(pins), 16)),
        *terminals,
        *_dynamics(model),
        f".ends {name}",
    ]
    return "\n".join(lines) + "\n"


def _dynamics(model: StateSpace) -> Iterator[str]:
    """A node for each state and each output, into which controlled sources feed the terms of its equation."""
    # Dividing each equation by its pole's modulus, and scaling its state to the inputs' size, keeps the
    # conductances near 1 S and the voltages clear of a simulator's absolute tolerances.
    rate = np.linalg.norm(model.A, axis=1)
    drive = np.linalg.norm(model.B, axis=1)
    scale = np.sqrt((model.A != 0) @ drive**2) / rate
    a = model.A * scale / (scale * rate)[:, None]
    b = model.B / (scale * rate)[:, None]
    for k in range(len(a)):
        yield f"Cx{k + 1} x{k + 1} 0 {1 / rate[k]:.17g}"
        yield f"Rx{k + 1} x{k + 1} 0 {-1 / a[k, k]:.17g}"
    yield from _sources(a - np.diag(np.diag(a)), "x", "x")
    yield from _sources(b, "x", "u")
    yield from (f"Ry{k + 1} y{k + 1} 0 1" for k in range(len(model.C)))
    yield from _sources(model.C * scale, "y", "x")
    yield from _sources(model.D, "y", "u")


def _sources(gains: Array, into: str, control: str) -> Iterator[str]:
    for i, j in np.argwhere(gains) + 1:
        yield f"G{into}{i}{control}{j} 0 {into}{i} {control}{j} 0 {gains[i - 1, j - 1]:.17g}"
