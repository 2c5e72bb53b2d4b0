"""The table of layouts. A file is told by its content, and only Touchstone also by its ending."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts import citi, comsol, cst, hfss, keysight, ltspice, mdif, plain, uff
from pmor_dist.models.data.network import Network
from pmor_dist.models.data.touchstone import is_touchstone, starts_as_touchstone, touchstone_in
from pmor_dist.text.decoding import MAX_SIZE, encoding_of, read_bytes, read_text
from pmor_dist.text.tables import TextTable

_HEAD = 2**18
"""Bytes by which a file is told. CST and HFSS list all of a project's variables in them."""

Contents = TextTable | list[Network]
"""A long table, with a row for each design and frequency; or a network for each design."""


@dataclass(frozen=True)
class FileLayout:
    """`matches` judges the start of a file's text."""

    name: str
    matches: Callable[[str], bool]
    read: Callable[[Path, Expected], Contents]


TOUCHSTONE = FileLayout(
    "Touchstone", starts_as_touchstone, lambda path, _: [touchstone_in(path, read_text(path, strict=False))]
)
PLAIN = FileLayout("a table", lambda _: True, plain.read)
LAYOUTS = (
    FileLayout("Universal File", uff.matches, uff.read),
    FileLayout("CITI", citi.matches, citi.read),
    FileLayout("MDIF", mdif.matches, mdif.read),
    TOUCHSTONE,
    FileLayout("Keysight's CSV", keysight.matches, keysight.read),
    FileLayout("LTspice's export", ltspice.matches, ltspice.read),
    FileLayout("CST's export", cst.matches, cst.read),
    FileLayout("COMSOL's export", comsol.matches, comsol.read),
    FileLayout("HFSS's wide table", hfss.matches, hfss.read),
    PLAIN,
)
# How other files that hold sweeps start, and how to get one that is read.
_UNREAD = {
    "Title:": "a SPICE raw file. In LTspice use File > Export data as text; from ngspice, write a table",
    "MATLAB ": "a MATLAB file. Write the sweeps as a table, with writetable",
    "\ufffdHDF": "an HDF5 file. Write the sweeps as a table",
    "\ufffdNUMPY": "a NumPy file. Write the sweeps as a table, with numpy.savetxt and a header",
}


def layout_of(path: Path) -> FileLayout:
    if is_touchstone(path):
        return TOUCHSTONE
    start = read_bytes(path, MAX_SIZE)[:_HEAD]
    head = start.decode(encoding_of(start), "replace").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    for mark, what in _UNREAD.items():
        if head.startswith(mark) and ("\0" in head or "\nPlotname:" in head):
            raise InputError(f"{path}: is {what}")
    return next(layout for layout in LAYOUTS if layout.matches(head))


def read_contents(path: Path, expected: Expected) -> tuple[str, Contents]:
    """The name of the file's layout, and what it holds."""
    layout = layout_of(path)
    return layout.name, layout.read(path, expected)
