"""One start of the user's program: a scratch folder with its input, the run, and the reply."""

import json
import os
import re
import shlex
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pmor_dist.errors import InputError
from pmor_dist.models.command.process import ProgramSupervisor
from pmor_dist.models.command.replies import ReplyFormat
from pmor_dist.models.command.templates import Template, field_values
from pmor_dist.models.command.words import Command
from pmor_dist.models.fingerprint import Files
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import Solution, SolveError
from pmor_dist.models.solution import to_solution, to_solutions
from pmor_dist.text.names import shortened

REQUEST_FILE = "request.json"
OFF_AXIS = (
    "the program solves at real frequencies only. To solve beside them it needs s, from {request} or from the fields "
    "{{s_real}} and {{s_imag}}, and a reply other than Touchstone. Otherwise set model.real_frequencies = true"
)
_MOST_FILES_LISTED = 12
_MISSING_FILE = re.compile(r"no such file|not (found|find|open)", re.IGNORECASE)


@dataclass(frozen=True)
class CommandRecipe:
    """`links` are put in each scratch folder. `off_axis` says whether the program can solve at any complex s."""

    command: Command
    templates: tuple[Template, ...]
    links: dict[str, Path]
    files: Files
    reply: ReplyFormat
    launch: Launch
    batch: int
    off_axis: bool
    keep_states: bool
    sweeps: bool = False


class CommandSolver:
    def __init__(self, recipe: CommandRecipe) -> None:
        self.recipe = recipe
        self.taken: list[tuple[str, str]] | None = None
        """What was read for what in the first reply."""
        self._supervisor: ProgramSupervisor | None = None
        self._verified: list[tuple[int, int] | None] | None = None
        self._lock = threading.Lock()

    @property
    def batch(self) -> int:
        return self.recipe.batch

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        values = {name: float(value) for name, value in parameters.items()}
        if not self.recipe.off_axis and self.recipe.reply.band.is_beside(points).any():
            raise SolveError(
                f"The model has no damping, so its error must be measured beside the band, but {OFF_AXIS}."
            )
        with self._lock:
            batches = (points[first : first + self.batch] for first in range(0, len(points), self.batch))
            return [solution for batch in batches for solution in self._run([complex(s) for s in batch], values)]

    def close(self) -> None:
        supervisor, self._supervisor = self._supervisor, None
        if supervisor:
            supervisor.close()

    def _run(self, points: list[complex], parameters: dict[str, float]) -> list[Solution]:
        recipe = self.recipe
        self._verify_files()
        if self._supervisor is None or not self._supervisor.alive:
            self.close()
            self._supervisor = ProgramSupervisor(recipe.launch.environment())
        supervisor, timeout = self._supervisor, recipe.launch.timeout
        with supervisor.scratch() as folder:
            words = recipe.launch.around(self._prepare(folder, points, parameters))
            try:
                if failure := supervisor.run(
                    words, folder, timeout and timeout * (1 if recipe.sweeps else len(points))
                ):
                    raise SolveError(f"The program {failure}.")
                self._verify_files()
                return self._read(folder, points)
            except SolveError as error:
                error.args = (_report(str(error), words, supervisor.last_output()),)
                raise

    def _prepare(self, folder: Path, points: list[complex], parameters: dict[str, float]) -> list[str]:
        """Fill the scratch folder. Returns the command's words."""
        recipe = self.recipe
        fields = {"request": REQUEST_FILE, "reply": recipe.reply.name}
        fields |= field_values(recipe.reply.band, points, parameters)
        try:
            (folder / REQUEST_FILE).write_text(json.dumps(self._request(points, parameters)) + "\n")
            (folder / recipe.reply.name).parent.mkdir(parents=True, exist_ok=True)
            for template in recipe.templates:
                template.write(folder, fields)
            for name, target in sorted(recipe.links.items()):
                _link(folder / name, target, folder / recipe.reply.name)
        except OSError as error:
            raise SolveError(f"The scratch folder {folder} cannot be filled: {error.strerror}.") from None
        return recipe.command.for_solve(folder / REQUEST_FILE, folder / recipe.reply.name, fields)

    def _request(self, points: list[complex], parameters: dict[str, float]) -> dict[str, Any]:
        s = [[point.real + 0.0, point.imag + 0.0] for point in points]
        frequencies = self.recipe.reply.band.to_frequency(points).real.tolist()
        if self.batch > 1:
            return {"s": s, "frequency": frequencies, "parameters": parameters}
        return {"s": s[0], "frequency": frequencies[0], "parameters": parameters}

    def _read(self, folder: Path, points: list[complex]) -> list[Solution]:
        reply = self.recipe.reply
        if not (folder / reply.name).is_file():
            names = sorted(entry.name for entry in folder.iterdir())[:_MOST_FILES_LISTED]
            raise SolveError(f"The program wrote no {reply.name} (model.reply). Its folder holds: {', '.join(names)}.")
        try:
            answers = reply.answers(folder, reply.band.to_frequency(points).real)
            self.taken = reply.taken(folder) if self.taken is None else self.taken
        except InputError as error:
            raise SolveError(f"The reply {str(error).replace(f'{folder}{os.sep}', '')}") from None
        if self.recipe.sweeps:
            return to_solutions(answers, keep_state=self.recipe.keep_states)
        return [to_solution(output, state, keep_state=self.recipe.keep_states) for output, state in answers]

    def _verify_files(self) -> None:
        """The program reads its files anew at each start, so an edit during training would mix two models."""
        stamps = [_stamp(path) for _, path, _ in self.recipe.files.entries]
        if stamps != self._verified:
            self.recipe.files.verify()
            self._verified = stamps


def _report(cause: str, words: list[str], output: str) -> str:
    if _MISSING_FILE.search(output):
        cause += " It runs in a scratch folder: list any file that it needs from the study's folder under `depends`."
    printed = f"Its last output:\n{output}" if output else "It printed nothing."
    return f"{cause}\nThe command: {shortened(shlex.join(words), 500)}\n{printed}"


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _link(link: Path, target: Path, reply: Path) -> None:
    """Make the target appear at `link`, around whatever the scratch folder holds there already."""
    if link == reply:
        return
    if not link.exists():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)
    elif link.is_dir() and not link.is_symlink() and target.is_dir():
        for entry in target.iterdir():
            _link(link / entry.name, entry, reply)
