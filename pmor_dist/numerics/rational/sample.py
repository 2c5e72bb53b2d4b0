"""What goes into the work at one parameter point, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import PoleResidue


@dataclass(frozen=True)
class Snapshot:
    """One solve: the output (outputs, inputs) and, if the solver gives its state, a sketch of it (rows, inputs)."""

    s: complex
    output: Array
    sketch: Array | None = None


class Oracle(Protocol):
    """The solver at one parameter point."""

    @property
    def inherited(self) -> Sequence[Snapshot]:
        """The solves that other jobs made at this point, in the order in which they were made."""

    def solve(self, points: Sequence[complex]) -> list[Snapshot]:
        """One snapshot for each s. Where the system is singular the snapshot's s lies a little to the side."""


@dataclass(frozen=True)
class Sample:
    """The result of a frequency loop.

    `s` (solves,) lists where it solved, in order. `error` estimates the fit's relative error, and `reason` says why the
    loop stopped. Where there is a state, its sketch has the residues `shapes[j] ⊗ couplings[j]`, with unit mode shapes
    (poles, rows) and couplings (poles, inputs). `drift` (poles,) is how far each pole moved with the last solve, which
    bounds its error. `sketched` is the fit with the sketch in place of the output, which the published method keeps
    where the output is the state. `leader` names the kind of fit that predicted the last solves best.
    """

    s: Array
    fit: PoleResidue
    error: float
    reason: str
    shapes: Array | None = None
    drift: Array | None = None
    sketched: PoleResidue | None = None
    couplings: Array | None = None
    leader: str = ""


@dataclass(frozen=True)
class Readings:
    """Single solves: s (solves,), outputs (solves, outputs, inputs) and, if kept, `sketches` of their states.

    A whole sweep comes with its fit, the `sample`.
    """

    s: Array
    outputs: Array
    sketches: Array | None = None
    sample: Sample | None = None

    @staticmethod
    def of(snapshots: Sequence[Snapshot]) -> "Readings":
        """The snapshots, with their sketches if all have one of the same shape."""
        shapes = {None if shot.sketch is None else shot.sketch.shape for shot in snapshots}
        sketches = np.array([shot.sketch for shot in snapshots]) if len(shapes) == 1 and None not in shapes else None
        return Readings(
            np.array([shot.s for shot in snapshots]), np.array([shot.output for shot in snapshots]), sketches
        )
