"""Matrix files. The format is told from the content, as far as that is possible. Each may be compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.matrices import abaqus, harwell_boeing, petsc
from pmor_dist.models.matrices.canonical import canonical_matrix, check_size
from pmor_dist.models.matrices.foreign import foreign_format
from pmor_dist.models.matrices.market import BANNER, read_market
from pmor_dist.models.matrices.matlab import Hdf5File, MatlabFile
from pmor_dist.models.matrices.plain_text import Grid, PlainTextFile
from pmor_dist.text.decoding import MAX_SIZE, MEGABYTE, encoding_of
from pmor_dist.text.names import suggestion

_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HDF5 = b"\x89HDF"
_HEAD = 4096
"""Characters in which a text's header must lie."""

_KNOWN = "Matrices are read from MATLAB, NumPy, MatrixMarket, Harwell-Boeing, PETSc and Abaqus files, and plain text"


class _Contents(Protocol):
    @property
    def names(self) -> list[str]:
        """Empty for a file that is one matrix without a name."""

    def read(self, selector: str) -> Any: ...


@dataclass(frozen=True)
class MatrixInFile:
    """A matrix in a file. Without a selector it is the only one there, or the one named as in the study."""

    path: Path
    selector: str = ""


class MatrixFiles(ExitStack):
    """Opens each file once, however many matrices come from it."""

    def __init__(self) -> None:
        super().__init__()
        self._opened: dict[Path, _Contents] = {}

    def open_together(self, sources: Iterable[object]) -> None:
        """Open all of a model's files, as those from Abaqus share a numbering. Faults are left to `matrix`."""
        for source in sources:
            if isinstance(source, MatrixInFile):
                with suppress(InputError):
                    self.names(source.path)

    def names(self, path: Path) -> list[str]:
        with _blamed(str(path)):
            return self._contents(path).names

    def matrix(self, saved: MatrixInFile, name: str) -> sparse.csc_array:
        names, selector = self.names(saved.path), saved.selector
        if names and not selector:
            if name not in names and len(names) > 1:
                raise InputError(
                    f"{saved.path}: holds several matrices. Name one, as in '{saved.path.name}:{names[0]}'. "
                    f"{suggestion(name, names)}"
                )
            selector = name if name in names else names[0]
        with _blamed(f"{saved.path}:{selector}" if selector else str(saved.path)):
            value = self._contents(saved.path).read(selector)
            if isinstance(value, abaqus.AbaqusFile):
                value = value.matrix([file for file in self._opened.values() if isinstance(file, abaqus.AbaqusFile)])
            return canonical_matrix(value)

    def _contents(self, path: Path) -> _Contents:
        if path not in self._opened:
            if not path.is_file():
                raise InputError("is not a regular file")
            file = self.enter_context(path.open("rb"))
            for magic, decompressed in _COMPRESSED.items():
                if _start(file).startswith(magic):
                    file = self.enter_context(decompressed(file))
            self._opened[path] = _recognised(file, path)
        return self._opened[path]


@contextmanager
def _blamed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:  # the libraries meet a damaged file with errors of every type
        cause = getattr(error, "strerror", None) or f"it may be damaged or cut short ({type(error).__name__}: {error})"
        raise InputError(f"{place}: cannot be read: {cause}") from None


def _start(file: IO[bytes]) -> bytes:
    start = file.read(1024)
    file.seek(0)
    return start


def _recognised(file: IO[bytes], path: Path) -> _Contents:
    start = _start(file)
    encoding = encoding_of(start)
    if not start:
        raise InputError("is empty")
    if start.startswith(_HDF5) or start.startswith(_HDF5, 512):
        return Hdf5File(file)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = _NumpyArchive(zipfile.ZipFile(file))
        if "[Content_Types].xml" in (members := archive.archive.namelist()) or "content.xml" in members:
            raise InputError("is a spreadsheet. Save the sheet as CSV")
        return _Single(archive.saved_sparse()) if {"format", "shape", "data"} <= {*archive.names} else archive
    if start.startswith(b"\x93NUMPY"):
        return _Single(_read_npy(file))
    if BANNER.match(start.decode(encoding, "replace")):
        text = io.TextIOWrapper(file, encoding, "replace")
        return _Single(read_market(text))
    if petsc.index_type(start):
        return petsc.PetscFile(file.read())
    suffixes = [suffix.lower() for suffix in path.suffixes]
    is_text = "\0" not in start.decode(encoding, "replace").rstrip("\0")
    # Version 4 has no mark, but starts with small integers.
    if (start[126:128] in (b"IM", b"MI") and 0 in start[124:126]) or (
        0 in start[:4] and not is_text and ".mat" in path.name.lower() and ".matrix" not in suffixes
    ):
        return MatlabFile(file)
    if cause := foreign_format(start, suffixes):
        raise InputError(cause)
    if not is_text:
        raise InputError(f"is a binary file of an unknown format. {_KNOWN}")
    return _recognised_text(_text(file, encoding), suffixes)


def _text(file: IO[bytes], encoding: str) -> str:
    if len(content := file.read(MAX_SIZE + 1)) > MAX_SIZE:
        raise InputError(f"is beyond the limit of {MAX_SIZE // MEGABYTE} MB for such text. Save it as MatrixMarket")
    text = content.decode(encoding, "replace").lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _recognised_text(text: str, suffixes: list[str]) -> _Contents:
    start = text[:_HEAD]
    if harwell_boeing.HEADER.search(start):
        return harwell_boeing.HarwellBoeingFile(text)
    # Only the ending tells a list of coordinates from a dense matrix of three columns.
    if ".mtx" in suffixes or abaqus.SIGNATURE.search(start):
        return abaqus.AbaqusFile.of(text)
    try:
        return PlainTextFile(Grid.of(text))
    except InputError as error:
        raise InputError(f"read as rows of numbers, {error}. {_KNOWN}") from None


@dataclass(frozen=True)
class _Single:
    value: Any

    @property
    def names(self) -> list[str]:
        return []

    def read(self, selector: str) -> Any:
        if selector:
            raise InputError(f"the file is one matrix without a name. Leave out ':{selector}'")
        return self.value


@dataclass(frozen=True)
class _NumpyArchive:
    archive: zipfile.ZipFile

    @property
    def names(self) -> list[str]:
        if names := [name.removesuffix(".npy") for name in self.archive.namelist() if name.endswith(".npy")]:
            return names
        raise InputError("is an archive without NumPy arrays. Unpack it")

    def read(self, selector: str) -> Any:
        if selector not in self.names:
            raise InputError(f"the file has no array {selector!r}. {suggestion(selector, self.names)}")
        with self.archive.open(f"{selector}.npy") as file:
            return _read_npy(file)

    def saved_sparse(self) -> Any:
        """The matrix that `scipy.sparse.save_npz` wrote."""
        check_size(self.read("shape").tolist(), self.read("data").size)
        assert self.archive.fp
        self.archive.fp.seek(0)
        return sparse.load_npz(self.archive.fp)


def _read_npy(file: IO[bytes]) -> Any:
    npy = np.lib.format
    shape, _, dtype = (
        npy.read_array_header_1_0(file) if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0(file)
    )
    if dtype.hasobject:
        raise InputError(
            "is a pickled object, which is not read as that could run code. "
            "Save each sparse matrix in a file of its own with scipy.sparse.save_npz, or all with scipy.io.savemat"
        )
    check_size(shape if len(shape) > 1 else [], None if len(shape) > 1 else sum(shape))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
