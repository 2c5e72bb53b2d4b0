"""Columns that are named like a half of the response and hold a setting, such as a source's Amplitude or Phase."""

import re
from contextlib import suppress

from pmor_dist.errors import InputError
from pmor_dist.models.data.headings import ANGLES, understood
from pmor_dist.models.data.quantities import OutputColumns, output_by_headings
from pmor_dist.text.tables import TextTable

ROWS_OF_A_SWEEP = 4
"""The fewest frequencies that can be fitted. A column that keeps its value for so many rows may be a variable."""
_OFTEN_A_SETTING = re.compile(r"(?i)(amplitude|angle)\b")


def output_beside_settings(
    table: TextTable, free: list[int], frequency: int | None, network: str | None
) -> OutputColumns:
    """The output among the columns `free`. Only a polar half that names no quantity can be a setting.

    It is one if it seldom changes and the output is whole without it. An angle that seldom changes and stands before
    the response, as HFSS's Phase [deg] does, is one in any case. Amplitude and Angle also yield, whatever their values,
    to a column that can take their place, as in an oscilloscope's "Amplitude (Vpp), Gain (dB), Phase (°)".
    """
    headings = {index: heading for index in free if (heading := understood(table.header[index]))}
    unnamed = [n for n, one in headings.items() if not one.quantity and one.part in ("magnitude", "db", *ANGLES)]
    steady = [n for n in unnamed if len({row.cells[n] for row in table.rows}) * ROWS_OF_A_SWEEP <= len(table.rows)]
    sizes = [index for index, heading in headings.items() if heading.part not in ANGLES]
    start = max(frequency or 0, min([index for index in sizes if index not in steady] or sizes, default=0))
    leading = [n for n in steady if headings[n].part in ANGLES and n < start and not _pairs_with(table, n, sizes)]
    free = [index for index in free if index not in leading]
    for index in dict.fromkeys(steady + [n for n in unnamed if _OFTEN_A_SETTING.match(table.header[n])]):
        rest = [other for other in free if other != index]
        with suppress(InputError):
            used = output_by_headings(table, rest, network).used
            is_numbered = bool(headings[index].ports) and _pairs_with(table, index, list(headings))
            if not is_numbered and (index in steady or used.intersection(unnamed)):
                free = rest
    return output_by_headings(table, free, network)


def _pairs_with(table: TextTable, index: int, others: list[int]) -> bool:
    """Whether it is numbered like another column that names no quantity, as deg_2_1 is like mag_2_1."""
    own, *found = (understood(table.header[n]) for n in (index, *(other for other in others if other != index)))
    return bool(own and own.ports) and any(one and own and not one.quantity and one.ports == own.ports for one in found)
