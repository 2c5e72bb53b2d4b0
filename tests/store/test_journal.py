import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from pmor_dist.numerics.rational.sample import Readings, Snapshot
from pmor_dist.store.files.rows import ROWS_PER_FILE
from pmor_dist.store.solves.journal import Journal
from pmor_dist.store.solves.ledger import Ledger


def snapshot(number):
    return Snapshot(complex(0, number), np.full((2, 1), number + 1j), np.full((3, 1), 2j * number))


def begun(home):
    Ledger(home)
    journal = Journal(home, "job")
    journal.begin((0.5,), [], {"call": "test"})
    return journal


def add(journal, numbers):
    for number in numbers:
        journal.add(complex(0, number), snapshot(number), None, seconds=0.001)


def stored(home):
    shots = list(Journal(home, "job").snapshots())
    assert all(np.array_equal(shot.output, snapshot(shot.s.imag).output) for shot in shots)
    return [int(shot.s.imag) for shot in shots]


def test_solves_outlive_a_writer_that_never_finished(tmp_path):
    add(begun(tmp_path), range(7))
    assert stored(tmp_path) == list(range(7))
    entry = Journal(tmp_path, "job").entry()
    assert (entry.solves, entry.ending, entry.shape) == (7, None, (2, 1))


@given(st.integers(0, 4016 + 5 * 132))
def test_a_file_cut_anywhere_keeps_its_whole_rows_and_takes_the_rest_again(tmp_path_factory, length):
    home = tmp_path_factory.mktemp("home")
    journal = begun(home)
    add(journal, range(5))
    journal.finish(Readings(np.zeros(1), np.zeros((1, 2, 1))))
    shard = home / "solves/job/c.0.0"
    content = shard.read_bytes()
    shard.write_bytes(content[:length])
    whole = min(max(length - 4004, 0) // 132, 5)
    assert stored(home) == list(range(whole))
    assert (Journal(home, "job").entry().ending is None) == (whole < 5)
    add(begun(home), range(5))
    assert stored(home) == list(range(5))


@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_two_copies_of_a_task_in_any_interleaving_store_each_solve_once(tmp_path_factory, turns):
    home = tmp_path_factory.mktemp("home")
    copies, done = [begun(home), begun(home)], [0, 0]
    for turn in [*turns, *[0] * 6, *[1] * 6]:
        if done[turn] < 6:
            add(copies[turn], [done[turn]])
            done[turn] += 1
            if done[turn] == 6:
                copies[turn].finish(Readings(np.array([float(turn)]), np.zeros((1, 2, 1))))
    assert stored(home) == list(range(6))
    assert Journal(home, "job").entry().ending == "readings"
    assert copies[0].outcome().s == copies[1].outcome().s == Journal(home, "job").outcome().s


def test_copies_with_a_noisy_solver_go_on_from_the_same_answer(tmp_path):
    one, two = begun(tmp_path), begun(tmp_path)
    first = one.add(1j, Snapshot(1j, np.array([[1.0]])), None, 0.0)
    assert two.add(1j, Snapshot(1j, np.array([[1.001]])), None, 0.0).output == first.output


def test_a_long_journal_spans_files_and_zarr_reads_it(tmp_path):
    journal, count = begun(tmp_path), ROWS_PER_FILE + 3
    add(journal, range(count))
    journal.abandon()
    rows = zarr.open_array(tmp_path / "solves/job", mode="r")[:]
    assert rows[:, 3] == pytest.approx(np.arange(count) + 1j)
    assert len(list((tmp_path / "solves/job").iterdir())) == 3
