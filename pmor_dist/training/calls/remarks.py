"""The notes that end a training, whatever its method: what the solves say of the study, and what a limit needs."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from pmor_dist.methods.check import check_size
from pmor_dist.methods.diagnosis import FEWEST_SOLVES, diagnose, sign_of_time
from pmor_dist.methods.outlook import outlook
from pmor_dist.methods.protocol import Result, Verdict
from pmor_dist.methods.sweeps import fewest_designs
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import FARTHEST_INHERITED
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.training.calls.preparation import Prepared
from pmor_dist.training.threads import one_thread

_MOST_DESIGNS = 4
"""Enough to outvote one whose fits mislead."""


def closing_notes(prepared: Prepared, ledger: Ledger, result: Result, verdict: Verdict) -> list[str]:
    notes = solver_notes(prepared, ledger, result.surrogate)
    if verdict.state != "limit" or prepared.model is None:
        return notes
    history, study, tolerance = result.surrogate.record.history, prepared.study, prepared.claim.tolerance
    assert tolerance is not None
    unit, check = "sweep", fewest_designs(study.box.dimension, history[:, 0].max(initial=0))
    if not study.sweep:
        unit, check = "solve", 3 * check_size(study.box.dimension, history[:, 1].max(initial=0))
    return [*notes, outlook(history, tolerance, unit, check, is_budget="budget" in verdict.reason)]


def solver_notes(prepared: Prepared, ledger: Ledger, surrogate: Surrogate | None = None) -> list[str]:
    """Where no design has enough solves of its own, the surrogate stands in for them."""
    band, traits = prepared.study.band, prepared.study.model.traits()  # only what the study states can be mistaken
    # A note is an extra, which a fit that fails must not turn into a lost result.
    with suppress(ArithmeticError, ValueError), one_thread(), np.errstate(all="ignore"):
        if designs := list(islice(_designs(prepared, ledger), _MOST_DESIGNS)):
            return diagnose(designs, band, traits)
        if surrogate is not None:
            u = np.zeros(surrogate.box.dimension)
            response = surrogate.at(surrogate.box.from_cube(u))
            s = surrogate.band.line(np.linspace(0, 1, 120))
            return sign_of_time(Readings(s, response(s)), surrogate.band, traits)
    return []


def _designs(prepared: Prepared, ledger: Ledger) -> Iterator[Readings]:
    """The stored solves by their job, those nearest the centre first, and then the user's sweeps."""
    study = prepared.study
    rich = [
        (x.point, key) for key, x in ledger.entries.items() if x.solves >= FEWEST_SOLVES and study.box.holds(x.point)
    ]
    for _, key in sorted(rich, key=lambda pair: (np.linalg.norm(study.box.to_cube(pair[0])), pair)):
        shots = {x.s: x for x in ledger.journal(key).snapshots() if study.band.clearance(x.s) <= FARTHEST_INHERITED}
        is_disowned = study.model.real_frequencies and study.band.is_beside(list(shots)).any()
        if len(shots) >= FEWEST_SOLVES and not is_disowned:
            yield Readings.of(list(shots.values()))
    yield from (
        readings for _, readings in sorted(prepared.designs, key=lambda x: x[0]) if len(readings.s) >= FEWEST_SOLVES
    )
