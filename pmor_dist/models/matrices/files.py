"""Matrix files. The format is told from the content, so any ending will do, and each may be compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.matrices.canonical import canonical_matrix, check_size
from pmor_dist.models.matrices.market import BANNER, read_market
from pmor_dist.models.matrices.matlab import Hdf5File, MatlabFile
from pmor_dist.text.decoding import encoding_of
from pmor_dist.text.names import suggestion

_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HDF5 = b"\x89HDF"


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
            return canonical_matrix(self._contents(saved.path).read(selector))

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
    if start.startswith(b"PK"):
        archive = _NumpyArchive(zipfile.ZipFile(file))
        return _Single(archive.saved_sparse()) if {"format", "shape", "data"} <= {*archive.names} else archive
    if start.startswith(b"\x93NUMPY"):
        return _Single(_read_npy(file))
    if BANNER.match(start.decode(encoding, "replace")):
        text = io.TextIOWrapper(file, encoding, "replace")
        return _Single(read_market(text))
    # Version 4 has no mark, but starts with small integers.
    if start[126:128] in (b"IM", b"MI") or (0 in start[:4] and ".mat" in path.name.lower()):
        return MatlabFile(file)
    if start.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's own format. Save it with: save -v7")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("is only a Git LFS pointer. Fetch the file with: git lfs pull")
    raise InputError(
        "is not a MATLAB, NumPy or MatrixMarket file. The last kind starts with a line such as "
        "'%%MatrixMarket matrix coordinate real general'"
    )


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
