"""Rows that differ in a variable are never one design, and other columns are passed over."""

import numpy as np
import pytest

from pmor_dist.errors import InputError
from tests.support.sweeps import F, lines, outputs_of, response


def rows(value, f=F):
    """The designs differ too little for their values to tell them apart."""
    return lines(np.array(value, dtype=object), f, response(f=f).real, response(f=f).imag).splitlines(keepends=True)


def by_frequency(table):
    return sorted(table, key=lambda row: float(row.split(",")[1]))


MERGED = {
    "one below the other": rows(1) + rows(2),
    "by frequency": by_frequency(rows(1) + rows(2)),
    "other frequencies": rows(1) + rows(2, F + 0.01),
    "other frequencies, by frequency": by_frequency(rows(1) + rows(2, F + 0.01)),
    "one half of the band each": rows(1, F[:4]) + rows(2, F[4:]),
    "a single row of another": rows(1) + rows(2, F[3:4] + 0.01),
    "words": rows("copper") + rows("gold", F + 0.01),
    "merged cells": rows([1] + [""] * 8) + rows([2] + [""] * 8),
}


@pytest.mark.parametrize("name", ["C [pF]", "Phase [deg]"])
@pytest.mark.parametrize("form", MERGED)
def test_an_undeclared_variable_is_named(form, name, read):
    with pytest.raises(InputError, match="holds several designs") as refusal:
        read("".join([f"{name},f,re,im\n", *MERGED[form]]))
    assert repr(name) in str(refusal.value)


@pytest.mark.parametrize("name", ["Angle_2 [deg]", "H_mag [A/m]", "Time [s]"])
@pytest.mark.parametrize("form", ["one below the other", "by frequency", "other frequencies"])
def test_a_variable_is_named_though_it_sounds_like_a_response_or_a_remark(form, name, read):
    with pytest.raises(InputError, match="holds several designs"):
        read("".join([f"{name},f,re(S21),im(S21)\n", *MERGED[form]]))


def test_a_variable_may_be_empty_in_one_design(read):
    with pytest.raises(InputError, match=r"differ in the column 'lid' \(on, empty\)"):
        read("".join(["lid,f,re,im\n", *rows(""), *rows("on")]))


FURTHER = {
    "constant": rows([1] * 4 + ["1.0"] * 5),
    "index": rows(range(9)),
    "VSWR": rows([3, 2, 2, 1, 1, 1, 2, 2, 3]),
    "what": rows(["start", "", "", "", "peak", "", "", "", ""]),
    "segment": rows(1, F[:5]) + rows(2, F[4:]),
}


@pytest.mark.parametrize("name", FURTHER)
def test_a_further_column_is_passed_over(name, read):
    np.testing.assert_allclose(outputs_of(read("".join([f"{name},f,re,im\n", *FURTHER[name]])))[:, 0, 0], response())


def test_a_column_can_be_declared_of_no_account(read):
    table = "".join(["room [°C],f,re,im\n", *MERGED["one half of the band each"]])
    np.testing.assert_allclose(outputs_of(read(table, columns={"ignore": "room"}))[:, 0, 0], response())


def test_a_variable_that_changes_with_the_declared_ones_is_noted(read):
    table = "".join(["L,W,f,re,im\n", *(f"{length},{row}" for length in (1, 2) for row in rows(3 * length))])
    (note,) = read(table, parameters={"L": (1, 2)}).notes
    assert "also differ in 'W'" in note


def test_two_sweeps_with_no_column_between_them_are_not_merged_in_silence(read):
    y = response()
    start = f"f,re,im\n{lines(F, y.real, y.imag)}"
    with pytest.raises(InputError, match="need a column that tells them apart"):
        read(start + lines(F, 1.1 * y.real, y.imag))
    repeated = read(start + lines(F, 1.001 * y.real, y.imag))
    np.testing.assert_array_equal(outputs_of(repeated)[:, 0, 0], y)
    assert "only the first is used" in repeated.notes[0]
    with pytest.raises(InputError, match="different values at the one frequency 2"):
        read(f"{start}0.001,0,-1e6\n2,0,0\n")
    (note,) = read(start + lines(F + 0.1, y.real, y.imag)).notes
    assert "taken as one design" in note
