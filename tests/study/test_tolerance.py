"""The forms of a tolerance and of its floor."""

import pytest

from pmor_dist import InputError, Study
from pmor_dist.surrogate.claim import Claim


def training(**keys):
    return Study(model=lambda s, p: s, frequency={"band": [1, 2], "unit": "Hz"}, training=keys).training


@pytest.mark.parametrize("written", [0.01, "1e-2", "1 %", "1%", "1,0\u202f%"])
def test_a_relative_tolerance(written):
    assert training(tolerance=written).claim == {"tolerance": 0.01, "error_unit": "relative"}


@pytest.mark.parametrize("written", ["0.5 dB", "0,5dB", " .5 DB ", "+5e-1\u00a0db"])
def test_a_tolerance_in_decibels(written):
    settings = training(tolerance=written, floor="−40dB")
    assert settings.claim == {"tolerance": 0.5, "error_unit": "dB", "floor": -40}
    assert training(**settings.model_dump()) == settings
    claim = Claim.of(settings.claim)
    assert (claim.tolerance, claim.floor) == pytest.approx((0.0592537, 0.01))


@pytest.mark.parametrize("written", ["half a dB", "0.5 dBm", "dB", "1 % dB", "0,5", "1.2.3 dB", "nan", True, [1], None])
def test_anything_else_is_refused_with_the_forms(written):
    with pytest.raises(InputError, match=r'training.tolerance: .*0.01.*"1 %".*"0.5 dB"'):
        training(tolerance=written)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tolerance": "-60 dB"}, "A level belongs in floor"),
        ({"tolerance": "60 dB"}, "A level belongs in floor"),
        ({"tolerance": "1 dB", "method": "classic"}, "knows no decibels"),
        *(({"floor": floor}, 'training.floor: .*such as "-60 dB"') for floor in ("60 dB", -60, 1e-3, "1 %", "-999 dB")),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        training(**keys)
