"""Every format of reply, copied into place by a real program."""

import io
import math
import pickle

import numpy as np
import pytest

from pmor_dist.models.protocol import SingularError, SolveError

GHZ = 2e9j * math.pi
Y = np.array([[1 + 2j, 3 + 4j], [5 + 6j, 7 - 8j]])


def saved(write, *arrays, **named):
    write(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


@pytest.fixture
def replied(solver, folder):
    def replied(name, content, frequencies=(2,), **keys):
        (folder / "answer").write_bytes(content if isinstance(content, bytes) else content.encode())
        running = solver(command=["cp", "answer", "{reply}"], reply=name, batch=len(frequencies), **keys)
        return running.solve([GHZ * frequency for frequency in frequencies], {"a": 0})

    return replied


JSON = '{"real": [[1, 3], [5, 7]], "imag": [[2, 4], [6, -8]]}'
HEADER = "re_1_1,im_1_1,re_1_2,im_1_2,re_2_1,im_2_1,re_2_2,im_2_2"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("reply.json", JSON),
        ("utf16.json", JSON.encode("utf-16")),
        ("y.npy", saved(np.save, Y)),
        ("sweep.npy", saved(np.save, Y[None])),
        ("y.npz", saved(np.savez, y=Y, mesh=[1])),
        ("only.npz", saved(np.savez, Y)),
        ("parts.npz", saved(np.savez, real=Y.real, imag=Y.imag)),
        ("out/header.csv", f"{HEADER}\n1,2,3,4,5,6,7,-8\n"),
        ("sweep.csv", f"Results\nfrequency [MHz],{HEADER}\n1000,0,0,0,0,0,0,0,0\n2000,1,2,3,4,5,6,7,-8\n"),
        ("pairs.csv", "1,2,3,4\n5,6,7,-8\n"),
        ("german.csv", "1,0;2,0;3,0;4,0\r\n5,0;6,0;7,0;-8,0\r\n"),
        ("fortran.dat", "# f, then pairs\n 2.0D0  1.0D0 2.0D0 3.0D0 4.0D0\n 2.0D0  5.0D0 6.0D0 7.0D0 -8.0D0\n"),
        ("numpy.txt", saved(np.savetxt, Y)),
        ("matlab.csv", "1+2i,3+4i\n5+6i,7-8i\n"),
        ("with frequency.csv", "2,1+2i,3+4i\n2,5+6i,7-8i\n"),
        ("hertz.csv", f"frequency,{HEADER}\n2e9,1,2,3,4,5,6,7,-8\n"),
        ("net.s2p", "# MHz S RI R 50\n2000 1 2 5 6 3 4 7 -8\n"),
        ("dc.s2p", "! Port impedance: 50\n# MHz S RI R 50\n0" + " nan" * 8 + "\n2000 1 2 5 6 3 4 7 -8\n"),
        ("touchstone.txt", "# MHz S RI R 50\n2000 1 2 5 6 3 4 7 -8\n"),
        ("remark.txt", "# amplitude at the tip\n1 2 3 4\n5 6 7 -8\n"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value and "{" not in value else "",
)
def test_every_format_gives_the_same_output(name, content, replied):
    np.testing.assert_array_equal(replied(name, content)[0].output, Y)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("reply.json", '{"real": [[[3]], [[1]]], "imag": [[[4]], [[2]]]}'),
        ("y.npy", saved(np.save, np.array([3 + 4j, 1 + 2j]))),
        ("sorted.csv", "f,re,im\n1,1,2\n3,3,4\n"),
        ("ngspice.txt", " 3.000000e+00  3 4\n 1.000000e+00  1 2\n"),
        ("net.s1p", "# GHz S RI\n1 1 2\n3 3 4\n"),
    ],
    ids=["json", "npy", "csv", "bare", "touchstone"],
)
def test_a_batch_comes_back_in_the_order_asked(name, content, replied):
    assert [one.output.tolist() for one in replied(name, content, (3, 1))] == [[[3 + 4j]], [[1 + 2j]]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("reply.json", '{"real": 1, "imag": 0, "state": {"real": [1, 2, 3], "imag": [0, 0, 1]}}'),
        ("reply.npz", saved(np.savez, y=1, x=[1, 2, 3 + 1j])),
    ],
    ids=["json", "npz"],
)
def test_a_reply_may_hold_the_state(name, content, replied):
    np.testing.assert_array_equal(replied(name, content)[0].sketch, [[1], [2], [3 + 1j]])


@pytest.mark.ngspice
@pytest.mark.parametrize("settings", ["", "set wr_vecnames"])
def test_several_outputs_as_ngspice_writes_them(settings, solver, folder):
    (folder / "divider.cir").write_text(
        "Divider\nV1 a 0 AC 4\nR1 a b 1\nR2 b c {{a}}\nL1 c 0 1n\n.control\nac lin 1 {{frequency}}G {{frequency}}G\n"
        f"{settings}\nwrdata out.txt v(a) v(b) v(c)\nquit\n.endc\n.end\n"
    )
    running = solver(command=["ngspice", "-b", "divider.cir"], templates=["divider.cir"], reply="out.txt")
    current = 4 / (1.5 + 2 * GHZ * 1e-9)
    expected = [[4], [4 - current], [4 - 1.5 * current]]
    np.testing.assert_allclose(running.solve([2 * GHZ], {"a": 0.5})[0].output, expected, rtol=1e-7)


@pytest.mark.parametrize(
    "content",
    [
        "f,Re(Z) [kOhm],-Im(Z) [Ohm]\n0,nan,nan\n2,0,10\n",
        "# f mag[dBV] phase[deg]\n2 20 -90\n",
        "Phase [deg],dB(S11) [],cang_deg(S11) [deg]\n0,20,-90\n",
        "Freq.\tV(out)\n2.0e+09\t(2.0e+01dB,-9.0e+01°)\n",
        "% Model,a.mph\n% freq (GHz),p (Pa)\n2,0-10i\n",
        "freq,p\n2,-10j\n",
    ],
    ids=range(6),
)
def test_a_reply_is_understood_as_a_sweep_is(content, replied):
    assert replied("reply.txt", content)[0].output[0, 0] == pytest.approx(-10j)


def test_the_study_may_state_the_columns_of_a_reply(replied):
    content = "# f level[dBm] phase\n2 20 -90\n"
    with pytest.raises(SolveError, match=r"model\.columns"):
        replied("reply.txt", content)
    (solution,) = replied("reply.txt", content, columns={"entries": {"db": 2, "degrees": 3}})
    assert solution.output[0, 0] == pytest.approx(-10j)


def test_the_solver_keeps_which_column_it_took_for_what(solver, folder):
    (folder / "answer").write_text("re,-im,residual\n1,2,3\n")
    running = solver(command=["cp", "answer", "{reply}"], reply="y.csv")
    running.solve([2 * GHZ], {"a": 0})
    entry = "real part from 're', imaginary part from '-im' × -1"
    assert running.taken == [("entry 1, 1", entry), ("passed over", "'residual'")]


def test_touchstone_is_converted_only_to_what_the_study_states(replied):
    load = "# GHz S RI R 75\n2 0.2 0\n"  # 112.5 ohm
    with pytest.raises(SolveError, match=r"Set model\.impedance"):
        replied("load.s1p", load)
    assert replied("load.s1p", load, impedance=50)[0].output[0, 0] == pytest.approx(62.5 / 162.5)
    assert replied("load.s1p", load, network="Z")[0].output[0, 0] == pytest.approx(112.5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("reply.json", '{"real": [1, 2]}', "must have the form"),
        ("reply.json", '{"real": [1, 2], "imag": [1]}', '"real" has the shape (2,), but "imag" (1,)'),
        ("reply.json", '{"real": [[1], [2, 3]], "imag": [[1], [2, 3]]}', "rows of one length"),
        ("y.npy", pickle.dumps(Y), "not a whole NumPy file"),
        ("y.npy", saved(np.save, np.array([{}])), "not a whole NumPy file"),
        ("y.npy", saved(np.save, Y)[:-8], "not a whole NumPy file"),
        ("y.npy", saved(np.save, np.zeros((3, 1, 1))), "first axis must hold"),
        ("y.npz", saved(np.savez, a=1, b=2), "must hold the output as y"),
        ("y.csv", "", "is empty"),
        ("y.csv", "frequency,re,im\n2.5,1,2\n", "no row for the frequency 2"),
        ("y.csv", "2e6,1,2\n", "a row is the frequency (2)"),
        ("y.csv", "2,0.5\n", "pairs of a real and an imaginary part"),
        ("y.csv", "1,,2\n", "neither a row of numbers"),
        ("y.csv", "1,(2)\n", "neither a row of numbers"),
        ("y.csv", "mag,phase\n1,2\n", "degrees or radians"),
    ],
    ids=range(15),
)
def test_a_wrong_reply_is_a_failed_solve(name, content, message, replied):
    with pytest.raises(SolveError, match=f"^The reply {name}") as failure:
        replied(name, content)
    assert message in str(failure.value)


def test_an_infinite_reply_means_a_singular_system(replied):
    with pytest.raises(SingularError):
        replied("reply.json", '{"real": 1, "imag": Infinity}')
