"""Where in a SLURM job a worker's ranks belong, and the options that tell srun so."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from pmor_dist.text.options import option_value

_VARIABLE = "PMOR_DIST_PLACEMENT"


@dataclass(frozen=True)
class Placement:
    """`nodes` are the worker's, `count` of them, its own first. Each rank gets `threads` cores.

    `scratch` is a folder that all those nodes see, if they are several.
    """

    nodes: str = ""
    count: int = 1
    threads: int | None = None
    scratch: str | None = None

    @classmethod
    def of_this_worker(cls) -> Self:
        """Of a worker that someone else started, only the node is known."""
        if text := os.environ.get(_VARIABLE):
            return cls(**json.loads(text))
        return cls(os.environ.get("SLURMD_NODENAME", ""))

    def as_variable(self) -> dict[str, str]:
        return {_VARIABLE: json.dumps(asdict(self))}

    def applied(self, command: Sequence[str]) -> list[str]:
        """The command, with our options if it is srun. They go first, so that the user's own override them."""
        program, *words = command
        if Path(program).name != "srun":
            return list(command)
        theirs, ours = _options_of_srun(words), []
        count, nodes = option_value(theirs, "-N", "--nodes"), option_value(theirs, "-w", "--nodelist")
        if self.nodes and nodes is None and count in (None, str(self.count)):
            # In an allocation of more nodes, srun would take the ranks away from their worker.
            ours += [f"--nodes={self.count}", f"--nodelist={self.nodes}"]
        if self.threads:
            # Which variable srun reads for this depends on its version. The option also leaves it no other cores.
            if option_value(theirs, "--cpus-per-gpu", "--tres-per-task") is None:
                ours += [f"--cpus-per-task={self.threads}"]
            # Without the second, the ranks would wait for ever for one that has died.
            ours += ["--export=ALL", "--kill-on-bad-exit=1"]
        return [program, *ours, *words]


def _options_of_srun(words: Sequence[str]) -> Sequence[str]:
    """The words before the program that srun starts, which may have a -N or a -w of its own."""
    for place, (previous, word) in enumerate(zip(["", *words], words, strict=False)):
        if not (word.startswith("-") or word[:1].isdigit() or previous in ("-w", "--nodelist", "--mpi", "-m")):
            return words[:place]
    return words
