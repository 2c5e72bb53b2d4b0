"""A solver whose time goes as exp(−iωt), turned into one with exp(iωt). All beyond it knows only the latter.

If the solver gives G(s), the response is H(s) = conj G(−conj s). On the band that is just the conjugate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pmor_dist.models.fingerprint import TIME_CONVENTION, digest
from pmor_dist.models.protocol import Model, PartialSweepError, Solution, Solver
from pmor_dist.surrogate.record import Traits


@dataclass(frozen=True)
class ConjugatedModel:
    model: Model

    def fingerprint(self) -> dict[str, str]:
        return self.model.fingerprint() | {TIME_CONVENTION: digest("exp(-iwt)")}

    def traits(self) -> Traits:
        return self.model.traits()

    def open(self) -> Solver:
        return _ConjugatedSolver(self.model.open())


@dataclass(frozen=True)
class _ConjugatedSolver:
    solver: Solver

    @property
    def batch(self) -> int:
        return self.solver.batch

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        try:
            return list(map(_conjugate, self.solver.solve([complex(0.0 - s.real, s.imag) for s in points], parameters)))
        except PartialSweepError as error:
            error.answers = [_conjugate(x) if isinstance(x, Solution) else x for x in error.answers]
            raise

    def close(self) -> None:
        self.solver.close()


def _conjugate(solution: Solution) -> Solution:
    """The sketch is a real map, so it commutes with conjugation."""
    sketch, state = (None if part is None else part.conj() for part in (solution.sketch, solution.state))
    return Solution(solution.output.conj(), sketch, state)
