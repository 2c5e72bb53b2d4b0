"""What a surrogate remembers of its model and its training."""

from dataclasses import dataclass

from pmor_dist.arrays import Array


@dataclass(frozen=True)
class Traits:
    """Facts about the model. `real`: Y(s̄) is the conjugate of Y(s). `network` is "S", "Y", "Z" or None.

    `whole_state`: the output is the state, so a sketch measures it in the user's norm.
    `conjugated`: the solver's time goes as exp(−iωt). Solves and fits are held for exp(iωt), and answers turned back.
    """

    real: bool = False
    network: str | None = None
    impedance: float = 50.0
    whole_state: bool = False
    conjugated: bool = False


@dataclass(frozen=True)
class Record:
    """The samples behind a surrogate, for reports.

    points (n, d): in the user's units, in the order in which they were chosen.
    rounds (n,): the round of refinement that chose each.
    errors (n,): the error at each when it was not part of the model; NaN where unknown.
    poles (n, k): the resonances at each, padded with NaN; `synthetic` (n, k) marks those that no solve showed.
    history (rounds, 3): samples, solves and the error estimate after each round.
    """

    points: Array
    rounds: Array
    errors: Array
    poles: Array
    synthetic: Array
    history: Array
