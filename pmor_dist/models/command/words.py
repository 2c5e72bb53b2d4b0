"""The words of a command: which of them name the user's files, and what they become for one solve."""

import os
import re
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pmor_dist.errors import InputError
from pmor_dist.models.command.templates import FREQUENCY_FIELDS, filled
from pmor_dist.models.python_solver.sources import Sources
from pmor_dist.text.names import find_file, suggestion

REQUEST, REPLY = "{request}", "{reply}"

_PLACEHOLDER = re.compile(r"(?<!\{)\{(request|reply)\}|\{\{ *(request|reply) *\}\}")
_OPTION = re.compile(r"--?[\w-]+=|")
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".rb", ".js", ".lua", ".tcl", ".edp", ".jar")
_OUTPUTS = (".log", ".out", ".raw")
_OUTPUT_OPTIONS = ("-o", "-out", "--out", "-output", "--output", "-log", "--log")
_SHELL_SYNTAX = ("<", ">", ">>", "2>", "2>&1", "|", "&&", "||")


@dataclass(frozen=True)
class Command:
    """`words` name the user's files by absolute paths, as the program runs elsewhere.

    `files` are those files, which identify the model, and `folders` the folders that are named; both by their spelling.
    """

    words: tuple[str, ...]
    files: dict[str, Path]
    folders: dict[str, Path]

    @classmethod
    def of(cls, words: tuple[str, ...], folder: Path, made: Collection[str], *, runs_here: bool) -> Self:
        """`made` lists the files of the scratch folder, which hide the user's of the same name."""
        located: list[str] = []
        files: dict[str, Path] = {}
        folders: dict[str, Path] = {}
        for place, word in enumerate(words):
            _check_word(word)
            option = "" if place == 0 else next(_OPTION.finditer(word))[0]
            name = os.path.normpath(word.removeprefix(option).replace("\\", "/"))
            # ./a.out is a program, also behind a launcher.
            is_output = place and _is_output(name, option.rstrip("=") or words[place - 1]) and word[:2] != "./"
            if name in made or is_output:
                located.append(word if place else f"./{name}")
                continue
            path = _input(name, folder) if place else _program(word, folder, runs_here=runs_here)
            if path and path.is_file():
                files |= {name: path} | _imported_by(path, name)
            elif path and is_inside(name):
                folders[name], path = path, None  # It may as well be a subcommand, so the word stays.
            located.append(f"{option}{path}" if path else word)
        return cls(tuple(located), files, folders)

    @property
    def takes_request(self) -> bool:
        return any("request" in match.groups() for word in self.words for match in _PLACEHOLDER.finditer(word))

    def for_solve(self, request: Path, reply: Path, fields: Mapping[str, str]) -> list[str]:
        paths = {"request": str(request), "reply": str(reply)}
        words: list[str] = []
        for word in self.words:
            if word in (f"{{{{{name}}}}}" for name in FREQUENCY_FIELDS):
                words += filled(word, fields).split()  # in a batch, a word for each frequency
            else:
                words.append(filled(_PLACEHOLDER.sub(lambda match: paths[match[1] or match[2]], word), fields))
        return words


def is_inside(name: str) -> bool:
    """Whether this normalised path stays below the folder that it starts from."""
    return not name.startswith(("/", "~")) and name.split("/")[0] not in (".", "..")


def _check_word(word: str) -> None:
    if word in _SHELL_SYNTAX:
        raise InputError(f'{word} needs a shell, and none runs the command. Write ["sh", "-c", "… {word} …"]')
    if (name := re.fullmatch(r"\{([^\W\d]\w*)\}", word)) and word not in (REQUEST, REPLY):
        raise InputError(
            f"unknown placeholder {word}. {suggestion(word, (REQUEST, REPLY))} A field has two braces: {{{name[0]}}}"
        )


def _is_output(name: str, option: str) -> bool:
    """A file of this name in the study's folder was left by a run by hand, and must not be written over."""
    return name.lower().endswith(_OUTPUTS) or option in _OUTPUT_OPTIONS


def _imported_by(path: Path, name: str) -> dict[str, Path]:
    """The modules beside a Python script that it imports."""
    neighbours = Sources.of_file(path).by_file_name() if path.suffix == ".py" else {}
    return {str(Path(name).parent / other): file for other, file in neighbours.items() if file != path}


def _program(word: str, folder: Path, *, runs_here: bool) -> Path | None:
    """The program's file, unless it is installed. On a cluster, only the workers may have that."""
    if not re.search(r"[/\\]", word):
        if shutil.which(word) or not (runs_here or os.path.isfile(folder / word)):  # noqa: PTH113  long names
            return None
        if not os.path.isfile(folder / word):  # noqa: PTH113
            hint = ". Give the program and each argument as a word of its own" if " " in word else ""
            raise InputError(f"there is no program {word!r} on the PATH or in {folder}{hint}")
    elif word.startswith("/") and not runs_here and not os.path.exists(word):  # noqa: PTH110
        return None
    path = find_file(folder, word)
    if not (path.is_file() and os.access(path, os.X_OK)):
        raise InputError(f"{path} is not executable. Use chmod +x, or put its interpreter before it in the command")
    with path.open("rb") as file:
        first = file.readline(1000)
    if first.startswith(b"\xef\xbb\xbf#!") or (first.startswith(b"#!") and first.endswith(b"\r\n")):
        raise InputError(
            f"{path} has Windows line ends or a byte-order mark, so the system cannot run it. "
            "Save it without them, or list it under `templates`"
        )
    return None if shutil.which(path.name) == word else path


def _input(name: str, folder: Path) -> Path | None:
    """The file or folder that an argument names. An absolute path may be a log, so it counts only if it is a script."""
    is_script = name.lower().endswith(_SCRIPTS)
    if name == "." or (name.startswith("/") and not is_script):
        return None
    try:
        return find_file(folder, name)
    except InputError:
        if re.fullmatch(r"[\w./-]+\.(py|sh)", name) and not name.startswith("/"):
            raise
        return None
