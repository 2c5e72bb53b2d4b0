"""HFSS's wide table, a column for each trace and design: "re(S(2,1)) [] - L='1mm' W='2mm'".

Its long table, with a column for each variable, is a plain one.
"""

import re
from pathlib import Path

from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.blocks import Variables, unfolded
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable, table_in

_VARIABLE = r"(\$?\w+)='([^']*)'"
_SOLUTION = r"\w+ : \w+"


def matches(head: str) -> bool:
    return bool(re.search(rf"[\])] - (?:{_VARIABLE}|{_SOLUTION})", head))


def read(path: Path, expected: Expected) -> TextTable:
    def is_heading(heading: str) -> bool:
        return expected.is_heading(heading) or _split(heading) is not None

    return unfolded(table_in(path, read_text(path, strict=False), is_heading), _split)


def _split(heading: str) -> tuple[str, Variables] | None:
    if not (match := re.fullmatch(rf"(.*?[\])]) - ((?:(?:{_VARIABLE}|{_SOLUTION})(?:[\s-]+|$))+)", heading)):
        return None
    solution = re.search(_SOLUTION, re.sub(_VARIABLE, "", match[2]))
    return match[1], dict(re.findall(_VARIABLE, match[2])) | ({"solution": solution[0]} if solution else {})
