import numpy as np
import pytest

from pmor_dist.models.sketch import _splitmix, sketch, sketch_piece


@pytest.mark.parametrize(("inputs", "rows"), [(1, 288), (3, 480), (32, 1024)])
def test_a_long_state_is_shortened_and_a_small_one_is_its_own_sketch(inputs, rows):
    assert sketch(np.ones((5000, inputs), dtype=complex)).shape == (rows, inputs)
    small = np.random.default_rng(0).normal(size=(rows, inputs)) + 0j
    np.testing.assert_array_equal(sketch(small), small)


def test_it_keeps_the_geometry_of_smooth_and_of_local_states():
    n = 20_000
    x = (np.arange(n) + 0.5) / n
    basis = np.column_stack([np.cos(np.pi * k * x) for k in range(10)] + [np.arange(n) == 7 * k for k in range(10)])
    sketched = np.hstack([sketch(column[:, None] + 0j) for column in np.linalg.qr(basis)[0].T])
    np.testing.assert_allclose(np.linalg.svd(sketched, compute_uv=False), 1, atol=0.35)


def test_it_is_real_and_can_be_made_in_pieces():
    state = np.random.default_rng(1).normal(size=(3000, 4)).view(complex)
    np.testing.assert_array_equal(sketch(state.conj()), sketch(state).conj())
    np.testing.assert_allclose(sketch_piece(state[:777], 0) + sketch_piece(state[777:], 777), sketch(state), atol=1e-12)


def test_the_map_is_the_one_that_stored_runs_hold():
    first = 0xE220A8397B1DCDAF  # of SplitMix64, seeded with zero
    assert _splitmix(np.arange(2, dtype=np.uint64)).tolist() == [first, 0x6E789E6AA1B965F4]
    expected = np.zeros(288)
    for block in range(4):
        bits = first >> 16 * block & 0xFFFF
        expected[72 * block + (bits // 2 * 72 >> 15)] = 0.5 if bits % 2 else -0.5
    np.testing.assert_array_equal(sketch(np.eye(1000, 1, dtype=complex))[:, 0], expected)
