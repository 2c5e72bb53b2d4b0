"""Keeps the equation up to date as solves come in, and says how wrong it is expected to be."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.calibration import HeldOutErrors
from pmor_dist.methods.joint.collection import Projection, SolveCollection
from pmor_dist.methods.joint.prospects import MANY_OUTPUTS, MOST_EQUATIONS, Progress, unusable_state
from pmor_dist.methods.joint.tuning import TriedPrior, simplified, tuned
from pmor_dist.methods.misfit import usual_misfit
from pmor_dist.methods.protocol import Goal, offset_notes
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.rational.loewner import LoewnerFitting
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.equation.part import EquationPart
from pmor_dist.surrogate.equation.posterior import Posterior
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Record

_CUT, _LEAST_CUT = 1e-3, 1e-7
"""Directions are kept down to this share of the tolerance, as a peak amplifies what is cut. G resolves 1e-7 at most."""

_HELD, _FEWEST_HELD = 32, 8
"""Cross-validation holds out the latest solves, which are the hardest: about this many columns of them."""

_TUNING_GROWTH, _TUNING_STEPS = 1.25, 12
"""The prior is tuned whenever the solves have grown by this factor, as a tuning costs a dozen fits."""

_RMS_PER_GEOMETRIC_MEAN = 1.4
"""As for a complex Gaussian, roughly. The geometric mean of a few ratios is far steadier than their own mean square."""

_INTAKE, _LEAST_INTAKE = 0.3, 12
"""Of many waiting solves, a fit takes in this share of what it has: those that it predicts worst."""

_TAKEN_WHOLE = 48
"""So few are not worth sifting."""

_LOSSLESS = 1e-10
"""A loss factor η turns the phase by about η, which shows here as η². Below 1e-5 the band needs an offset."""

_ON_THE_BAND = 3
"""Any training makes this many solves on the band itself. Two would do: with losses their phases never agree."""

_DESIGNS_TRIED = 4
"""For what holds at all designs alike, such as stability."""

_WELL_PREDICTED = 0.1
"""Waiting solves stay out once they are predicted to this share of the tolerance, in the root mean square."""

_CLOSE_CALL, _SECOND_LOOK = 3, 6
"""Errors sit in narrow peaks, which a sample may miss. So one that passes by less than the first factor is enlarged by
the second, times the solves to be taken. That costs about one fit, and saves a check that would fail.
"""

_FITTING_SHARE = 0.02
"""The accuracy of the rational fit at a design, as a share of the lesser of expected error and tolerance."""

_STABILITY_COST = 3
"""A system counts as stable unless stable poles fit its predictions this many times worse than free ones."""


class EquationLearner:
    """Add to the `collection`, then `update`. `taken` numbers the solves in the fit, whose cost is cubic in them."""

    trial: TriedPrior
    _projection: Projection

    def __init__(self, goal: Goal) -> None:
        self.band, self._goal = goal.band, goal
        self._cut = max(_CUT * goal.tolerance * (goal.floor or 1), _LEAST_CUT)
        self.collection = SolveCollection(goal.box, self._cut, real=goal.traits.real)
        self.taken = np.zeros(0, int)
        self.error_per_spread = 1.0
        self.lacks_state: str | None = None
        self.has_stalled = False
        self._tuned_at = self._seen = 0
        self._rounds: list[int] = []
        self._history: list[list[float]] = []
        self._held_errors = np.zeros(0)

    @property
    def posterior(self) -> Posterior:
        return self.trial.posterior

    @property
    def equations(self) -> int:
        return len(self.taken) * self.collection.equations_a_solve

    @property
    def is_full(self) -> bool:
        return self.equations + self.collection.equations_a_solve > MOST_EQUATIONS

    def update(self) -> bool:
        """Fit the new solves, and say whether there were any. Of many, it takes only those that it needs."""
        collection = self.collection
        if len(collection) == self._seen:
            return False
        self._seen = len(collection)
        self._rounds += [len(self._history)] * (len(collection.points) - len(self._rounds))
        is_outdated = self.is_full  # it takes in no more, but a large output may have gained coordinates
        if collection.uses_state and (reason := unusable_state(collection)):
            collection.uses_state, self._tuned_at = False, 0
            self.lacks_state = reason if collection.output_rows < MANY_OUTPUTS else None
            is_outdated = True
        if is_outdated and len(self.taken):
            self._refit()
        self._take_in(np.random.default_rng(len(collection)))
        self._move_off_undamped_poles()
        return True

    def _take_in(self, rng: np.random.Generator) -> None:
        """Add the waiting solves that are predicted worst, until the others are predicted or more no longer help."""
        collection, progress, is_fitted, self.has_stalled = self.collection, Progress(), False, False
        while len(waiting := np.setdiff1d(np.arange(len(collection)), self.taken)) and not self.is_full:
            room = MOST_EQUATIONS // collection.equations_a_solve - len(self.taken)
            count = min(max(_LEAST_INTAKE, int(_INTAKE * len(self.taken))), room)
            if len(waiting) > min(max(count, _TAKEN_WHOLE), room):
                if len(self.taken):
                    waiting, errors = self._errors_at_enough(waiting, count, rng)
                    progress.note(self.equations, usual := _usual(errors))
                    is_enough = usual <= _WELL_PREDICTED * self._goal.tolerance
                    is_stalled = progress.is_stalled(self.needed_equations, usual)
                    self.has_stalled = is_stalled and usual > self._goal.tolerance
                    if is_fitted and (is_enough or is_stalled or self.lacks_state):
                        break
                else:
                    errors = np.ones(len(waiting))
                # A weighted draw without replacement. The very worst would be neighbours on one peak.
                waiting = waiting[np.argsort(rng.exponential(size=len(errors)) / (errors**2 + 1e-60))[:count]]
            self.taken, is_fitted = np.r_[self.taken, waiting], True
            self._refit()

    def _move_off_undamped_poles(self) -> None:
        """Without losses each entry keeps its phase, up to a sign. A pole in the band then makes the norm infinite."""
        band = self.band
        if band.offset or band.relative_offset or len(self.taken) < _LEAST_INTAKE:
            return
        # An earlier training may have solved beside the band.
        outputs = self.collection.outputs(np.argsort(band.clearance(self.collection.s), kind="stable")[:_ON_THE_BAND])
        if np.all(np.abs((outputs**2).sum(axis=0)) >= (1 - _LOSSLESS) * (np.abs(outputs) ** 2).sum(axis=0)):
            fitting = LoewnerFitting(band, self._goal.traits.real, False, 1e-3)
            poles = np.concatenate([fitting(self.posterior.at(u).outputs).fit.poles for u in self._designs()])
            self.band = band.offset_for(band.line(band.position(poles[band.clearance(poles) < 1e-3]).real))

    def _designs(self) -> Array:
        return scattered_points(_DESIGNS_TRIED, self._goal.box.dimension, seed=0)

    def _refit(self) -> None:
        """Fit the solves that are taken, and calibrate the spread by those that cross-validation holds out."""
        solves, self._projection = self.collection.reduced(self.taken, self.band, self._cut)
        n = len(self.taken)
        held = np.arange(n)[-max(_HELD // len(solves.to_input), _FEWEST_HELD) :]
        if n >= _TUNING_GROWTH * self._tuned_at:
            trial = tuned(solves, held, self.posterior.prior if self._tuned_at else None, _TUNING_STEPS)
            self._tuned_at = n
        else:
            trial = TriedPrior.of(solves, self.posterior.prior, held)
        self._adopt(trial)

    def _adopt(self, trial: TriedPrior) -> None:
        self.trial = trial
        predicted, spread = trial.validation.outputs_and_spread()
        truth = self.collection.outputs(self.taken[trial.validation.held])
        misses = sizes(predicted - truth)
        self._held_errors = misses / (np.maximum(sizes(truth), np.sqrt(np.mean(sizes(truth) ** 2))) + 1e-300)
        ratios = np.nan_to_num(misses / (sizes(spread) + 1e-300), nan=1e100)
        self.error_per_spread = _RMS_PER_GEOMETRIC_MEAN * float(np.exp(np.log(ratios + 1e-300).mean()))

    @property
    def needed_equations(self) -> int:
        """The unknowns of an equation of second order in s and affine in p: rank × 3 (d + 1).

        The rank counts the directions above 0.3 % of the largest, which decide whether anything is predicted at all.
        """
        return int(np.count_nonzero(self._projection.singular_values > 3e-3)) * 3 * (self._goal.box.dimension + 1)

    def _errors_at_enough(self, waiting: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """At twice as many designs as the `count` that is to be taken, or more in a close call."""
        seen, errors = self._errors_at_some(waiting, 2 * count, rng)
        owners = self.collection.owners
        others = waiting[~np.isin(owners[waiting], owners[seen])]
        if len(others) and 1 / _CLOSE_CALL < _usual(errors) / (_WELL_PREDICTED * self._goal.tolerance) <= 1:
            more, further = self._errors_at_some(others, _SECOND_LOOK * count, rng)
            return np.r_[seen, more], np.r_[errors, further]
        return seen, errors

    def _errors_at_some(self, waiting: Array, designs: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The waiting solves at so many random designs, and the relative error of the fit at each."""
        collection, found, cube = self.collection, [], self.collection.cube
        typical = np.sqrt(np.mean(sizes(collection.outputs(self.taken)) ** 2))
        for design in rng.permutation(np.unique(collection.owners[waiting]))[:designs]:
            own = rng.permutation(waiting[collection.owners[waiting] == design])[:designs]
            truth = collection.outputs(own)
            predicted = collection.compression.padded(self.posterior.predicted(collection.s[own], cube[design])[0])
            misses, floor = np.abs(predicted - truth), self._goal.floor
            if floor is None:
                found.append((own, sizes(misses) / (np.maximum(sizes(truth), typical) + 1e-300)))
            else:
                found.append((own, (misses / (np.maximum(np.abs(truth), floor * typical) + 1e-300)).max(axis=(1, 2))))
        chosen, errors = map(np.concatenate, zip(*found, strict=True))
        return chosen, np.nan_to_num(errors, nan=1)

    def part(self, expected: float) -> EquationPart:
        """The equation as it stands, whose error is `expected` to be so large."""
        goal, posterior = self._goal, self.posterior
        accuracy = max(_FITTING_SHARE * min(expected, goal.tolerance), 1e-9)
        fitting = LoewnerFitting(self.band, goal.traits.real, False, accuracy, goal.floor)
        prior = replace(posterior.prior, ridge=posterior.ridge)
        return EquationPart(posterior.solves, prior, fitting, self.collection.compression.vectors)

    def finished_part(self, expected: float) -> EquationPart:
        """The same, without the directions and functions of s that do not help, so that it evaluates faster.

        A few designs show whether the system is stable, and how finely the band must be sampled.
        """
        self._adopt(simplified(self.trial, self.collection.outputs(self.taken[self.trial.validation.held])))
        part = self.part(expected)
        fitting, is_stable = part.fitting, self.band.oscillatory
        for u in self._designs():
            response = self.posterior.at(u).outputs
            free = fitting(response)
            fitting = replace(fitting, samples=free.samples)
            allowed = max(_STABILITY_COST * free.misfit, expected, 0.1 * self._goal.tolerance)
            is_stable = is_stable and replace(fitting, stable=True)(response).misfit <= allowed
        return replace(part, fitting=replace(fitting, stable=is_stable))

    def surrogate(self, part: EquationPart, solves: int, estimate: float) -> Surrogate:
        """The part with a record of the designs. A later one from the same solves replaces the history's last row."""
        collection, held = self.collection, self.taken[self.trial.validation.held]
        designs = len(self._rounds)
        self._history = [*(row for row in self._history if row[1] < solves), [designs, solves, estimate]]
        errors = np.full(designs, np.nan)
        errors[collection.owners[held]] = self._held_errors
        points, none = np.reshape(collection.points, (designs, collection.box.dimension)), np.zeros((designs, 0))
        record = Record(points, np.array(self._rounds), errors, none + 0j, none > 0, np.array(self._history))
        return Surrogate(self.band, collection.box, (part,), self._goal.traits, record)

    def standardised_error(self, point: Point, readings: Readings) -> float:
        """The error of the predicted input, output and state at a new solve, in multiples of their spread.

        All rows count. So it shows an equation that is wrong at this design even where the output happens to be right.
        """
        solves, collection = self.posterior.solves, self.collection
        output = collection.compression.compressed(readings.outputs[0])[: len(solves.to_output)]
        state = [] if readings.sketches is None or not collection.uses_state else [readings.sketches[0]]
        stacked = np.vstack([np.eye(output.shape[1]), output, *state])
        if len(stacked) != self._projection.matrix.shape[1]:
            return np.inf
        predicted, spread = self.posterior.predicted(readings.s[:1], collection.box.to_cube(point), np.eye(solves.rank))
        miss = self._projection.matrix[: solves.rank] @ stacked - predicted[0]
        return float(np.linalg.norm(miss) / (np.linalg.norm(spread) + 1e-300))

    def held_out_errors(self) -> list[HeldOutErrors]:
        """Those of the cross-validation, for a surrogate that has no check."""
        collection, held = self.collection, self.taken[self.trial.validation.held]
        predicted = collection.compression.padded(self.trial.validation.outputs_and_spread()[0])
        errors = np.abs(collection.compression.lifted(predicted - collection.outputs(held)))
        owners = collection.owners[held]
        return [
            HeldOutErrors(collection.points[k], collection.s[held][owners == k], errors[owners == k])
            for k in np.unique(owners)
        ]

    def own_misfit(self, surrogate: Surrogate) -> float:
        """Its misfit to the solves that it was made from, at some of their designs."""
        collection, designs = self.collection, []
        for design in np.random.default_rng(0).permutation(len(collection.points))[:_HELD]:
            own = np.flatnonzero(collection.owners == design)
            outputs = collection.compression.lifted(collection.outputs(own))
            designs.append((collection.points[design], Readings(collection.s[own], outputs)))
        return usual_misfit(surrogate, designs, dense=False, floor=self._goal.floor)

    @property
    def notes(self) -> list[str]:
        return offset_notes(self._goal.band, self.band)


def _usual(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.minimum(errors, 1) ** 2)))
