"""A state in pieces, one a rank. Each rank sketches its own, so a long state is never gathered unless it is kept."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.fingerprint import digest
from pmor_dist.models.protocol import Solution, SolveError
from pmor_dist.models.sketch import sketch_piece, sketch_rows
from pmor_dist.models.solution import check_state_shape, to_columns, to_solution


@dataclass(frozen=True)
class RankSolution:
    """What one rank returned: the output, on rank 0 alone, and its rows of the state, if any."""

    output: Array | None
    rows: Array | None
    keep_state: bool

    @classmethod
    def of(cls, output: Any, state: Any, rank: int, *, keep_state: bool) -> Self:
        rows = None if state is None else to_columns(state, f"state on rank {rank}")
        checked = None if rank else to_solution(output, keep_state=False).output
        return cls(checked, rows if rows is not None and len(rows) else None, keep_state)

    def joined(self, comm: Any) -> Solution | None:
        """Called on every rank. The pieces follow each other in the ranks' order; copies of one state count once."""
        rows = self.rows
        mine = ((0, 0), "") if rows is None else (rows.shape, digest(rows.data))
        output, everyone = comm.bcast(self.output), comm.allgather(mine)
        shapes = [shape for shape, _ in everyone]
        for shape in shapes:
            if shape[0]:
                check_state_shape(shape, output.shape)
        if len(set(everyone)) == 1 or not any(length for length, _ in shapes[1:]):
            return None if comm.rank else to_solution(output, rows, keep_state=self.keep_state)

        lengths = [length for length, _ in shapes]
        if self.keep_state or sum(lengths) <= sketch_rows(output.shape[1]):
            pieces = [piece for piece in comm.gather(rows) or () if piece is not None]
            return None if comm.rank else to_solution(output, np.vstack(pieces), keep_state=self.keep_state)
        share = 0 if rows is None else sketch_piece(rows, sum(lengths[: comm.rank]))
        # Added in the ranks' order, which MPI's own reduction does not promise.
        shares = comm.gather(share)
        return None if comm.rank else Solution(output, np.asarray(sum(shares)))


@dataclass(frozen=True)
class RankSweep:
    """What one rank returned for each frequency of a sweep."""

    pieces: list[RankSolution]

    @classmethod
    def of(cls, answers: list[tuple[Any, Any]], rank: int, *, keep_state: bool) -> Self:
        pieces: list[RankSolution] = []
        try:
            for output, state in answers:
                pieces.append(RankSolution.of(output, state, rank, keep_state=keep_state))
        except SolveError as error:
            raise type(error)(f"At frequency {len(pieces) + 1} of the sweep's {len(answers)}: {error}") from None
        return cls(pieces)

    def joined(self, comm: Any) -> list[Solution]:
        """Called on every rank. It is empty on all but rank 0."""
        return [solution for piece in self.pieces if (solution := piece.joined(comm))]
