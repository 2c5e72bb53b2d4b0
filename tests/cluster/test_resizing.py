"""Which worker jobs come and go."""

from hypothesis import given
from hypothesis import strategies as st

from pmor_dist.cluster.slurm.resizing import LAST_SECONDS, Resizing, WorkerJobState, resizing

LEAD = 100


def test_it_grows_with_the_work():
    assert resizing([WorkerJobState("1", joined=True, busy=True), WorkerJobState("2")], 5, 8, LEAD) == Resizing(3, [])


def test_it_shrinks_by_waiting_jobs_first_and_never_by_busy_ones():
    jobs = [
        WorkerJobState("idle", joined=True),
        WorkerJobState("busy", joined=True, busy=True),
        WorkerJobState("waiting"),
    ]
    assert resizing(jobs, 2, 8, LEAD) == Resizing(0, ["waiting"])
    assert resizing(jobs, 0, 8, LEAD) == Resizing(0, ["waiting", "idle"])


def test_a_job_beyond_the_limit_goes_even_if_it_is_busy():
    jobs = [WorkerJobState(name, joined=True, busy=True) for name in ("first", "second", "late")]
    assert resizing(jobs, 2, 2, LEAD) == Resizing(0, ["late"])


def test_an_old_job_works_on_until_its_successor_has_joined():
    old = WorkerJobState("old", joined=True, busy=True, left=LEAD - 1)
    assert resizing([old], 1, 1, LEAD) == Resizing(1, [])
    assert resizing([old, WorkerJobState("new")], 1, 1, LEAD) == Resizing(0, [])
    assert resizing([old, WorkerJobState("new", joined=True)], 1, 1, LEAD) == Resizing(0, ["old"])


def test_no_job_is_left_to_reach_its_wall_time():
    assert resizing([WorkerJobState("old", joined=True, busy=True, left=1)], 1, 1, LEAD) == Resizing(1, ["old"])


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from([1, 50, 1000])), max_size=8), st.integers(0, 4))
def test_one_change_settles_it(states, wanted):
    jobs = [WorkerJobState(str(n), stage > 0, stage > 1, left) for n, (stage, left) in enumerate(states)]
    change = resizing(jobs, wanted, 4, LEAD)
    kept = [job for job in jobs if job.id not in change.cancel] + [
        WorkerJobState(f"new{n}") for n in range(change.submit)
    ]
    assert resizing(kept, wanted, 4, LEAD) == Resizing(0, [])
    assert all(job.left > LAST_SECONDS for job in kept)
    assert sum(job.left >= LEAD for job in kept) >= wanted
