"""MATLAB files of every version, and the way into their structs and cells."""

import re
import warnings
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from pmor_dist.errors import InputError, import_extra
from pmor_dist.models.matrices.canonical import check_size, shape_text
from pmor_dist.text.names import suggestion

_INDEX = r"\s*[0-9]{1,9}\s*"
_STEP = re.compile(rf"\.(?P<field>\w+)|[{{(](?P<index>{_INDEX}(?:,{_INDEX})*)[}})]")


class MatlabFile:
    """Up to version 7. A variable is read only when it is asked for, and once."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.declared = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
        self.loaded: dict[str, Any] = {}

    @property
    def names(self) -> list[str]:
        return [name for name in self.declared if not name.startswith("__")]

    def read(self, selector: str) -> Any:
        """What a selector such as "sys.A{1}" means in MATLAB."""
        name = re.split(r"[.{(]", selector, maxsplit=1)[0]
        if name not in self.names:
            raise InputError(f"the file has no variable {name!r}. {suggestion(name, self.names)}")
        value, position = self.opened(self.variable(name)), len(name)
        while position < len(selector):
            if not (step := _STEP.match(selector, position)):
                raise InputError(f"cannot read {selector[position:]!r}. Write fields as .name, and cells as {{1}}")
            value, position = self.opened(_entered(value, step, selector[:position])), step.end()
        while _is_cell(value) and value.size == 1:
            value = self.opened(value.item())
        if isinstance(value, dict):
            raise InputError(f"is a struct. Name one of its fields: {', '.join(value)}")
        if _is_cell(value):
            raise InputError(f"is a {shape_text(value.shape)} cell or struct array. Name one entry, as {selector}{{1}}")
        return value

    def variable(self, name: str) -> Any:
        if name not in self.loaded:
            shape, kind = self.declared[name]
            check_size(shape, 0 if kind in ("sparse", "logical") else None)
            with warnings.catch_warnings(action="ignore"):
                self.loaded[name] = scipy.io.loadmat(self.file, variable_names=[name], spmatrix=False)[name]
        return self.loaded[name]

    def opened(self, value: Any) -> Any:
        """One level of a value: a dict for a struct, an array of objects for a cell or a struct array, or a matrix."""
        if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
            raise InputError("is a MATLAB object, which only MATLAB can read. Save its matrices as variables")
        if isinstance(value, np.ndarray) and value.dtype.names:
            return _structs({name: np.asarray(value)[name] for name in value.dtype.names})
        return value


class Hdf5File(MatlabFile):
    """Version 7.3, which is HDF5 with the axes reversed."""

    def __init__(self, file: IO[bytes]) -> None:
        self.h5py = import_extra("h5py", "hdf5", "Reading a MATLAB v7.3 file")
        self.root = self.h5py.File(file, "r")

    @property
    def names(self) -> list[str]:
        return [name for name in self.root if not name.startswith("#")]

    def variable(self, name: str) -> Any:
        return self.root[name]

    def opened(self, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        kind = value.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind == "char" or "MATLAB_object_decode" in value.attrs:
            raise InputError(f"is of MATLAB's class {kind}, not a matrix of numbers")
        if value.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if "MATLAB_sparse" in value.attrs:
            return self._sparse(value)
        if isinstance(value, self.h5py.Dataset):
            # A file that MATLAB did not write has its axes in the usual order.
            return self._array(value).T if kind or self.root.userblock_size else self._array(value)
        fields = dict(value)
        # In a struct array each field is a table of references, which unlike a cell has no class.
        if fields and all(self._refers(field) and "MATLAB_class" not in field.attrs for field in fields.values()):
            return _structs({name: self._array(field).T for name, field in fields.items()})
        return fields

    def _refers(self, value: Any) -> bool:
        return isinstance(value, self.h5py.Dataset) and self.h5py.check_ref_dtype(value.dtype) is not None

    def _array(self, dataset: Any) -> Any:
        check_size([], dataset.size)
        array = np.asarray(dataset[()])
        if self._refers(dataset):
            return np.frompyfunc(self.root.__getitem__, 1, 1)(array)
        return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array

    def _sparse(self, group: Any) -> sparse.csc_array:
        shape = int(group.attrs["MATLAB_sparse"]), group["jc"].size - 1
        check_size(shape, 0)
        if "data" not in group:
            return sparse.csc_array(shape)
        values, rows, starts = (self._array(group[name]).ravel() for name in ("data", "ir", "jc"))
        return sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)


def _structs(fields: dict[str, Any]) -> Any:
    """A struct, or an array of them, from an array for each field."""
    structs = np.frompyfunc(lambda *values: dict(zip(fields, values, strict=True)), len(fields), 1)(*fields.values())
    return structs.item() if structs.size == 1 else structs


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _entered(value: Any, step: re.Match[str], path: str) -> Any:
    if field := step["field"]:
        if not isinstance(value, dict):
            hint = f" Choose an entry first, as in {path}(1).{field}" if _is_cell(value) else ""
            raise InputError(f"{path} is not a struct, so it has no field {field!r}.{hint}")
        if field not in value:
            raise InputError(f"{path} has no field {field!r}. {suggestion(field, value)}")
        return value[field]
    cells = np.full((1, 1), value) if isinstance(value, dict) else value
    if not _is_cell(cells):
        raise InputError(f"{path} is not a cell or a struct array, so it has no entry {step[0]}")
    index = tuple(int(number) - 1 for number in step["index"].split(","))
    entries = cells.ravel(order="F") if len(index) == 1 else cells
    if len(index) != entries.ndim or not all(0 <= i < size for i, size in zip(index, entries.shape, strict=True)):
        raise InputError(f"{path} is {shape_text(cells.shape)} and has no entry {step[0]}. Entries count from 1")
    return entries[index]
