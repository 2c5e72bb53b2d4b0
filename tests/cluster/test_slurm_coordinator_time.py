"""The wall time that `submit` finds for a coordinator on a real SLURM."""

import json

import pytest
from click.testing import CliRunner

from pmor_dist.cli.program import program
from tests.support.programs.slurm import job_field, queued_jobs, slurm

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue", "short_pauses")]


@pytest.fixture
def submit(oscillator, site):
    """Submits a job that only sleeps. It gives the time of the one job that is left, and what the user is told."""
    site.wrap("sbatch")

    def call(cluster=""):
        oscillator.describe(f'kind = "slurm"\nprologue = "exec sleep 600"\n{cluster}')
        result = CliRunner().invoke(program, ["submit", str(oscillator.study), "--json"])
        assert result.exit_code == 0, result.output
        job = json.loads(result.stdout)["job_id"]
        assert queued_jobs("--states=PENDING,RUNNING") == [job]
        time = job_field(job, "TimeLimit")
        slurm("scancel", job)
        return time, result.stderr

    return call


@pytest.mark.parametrize(
    ("cluster", "time", "told"),
    [
        ("", "1-00:00:00", "The coordinator has 1-00:00:00."),
        ('jobqueue.job_extra_directives = ["--begin=now+1hour"]', "1-00:00:00", "The coordinator has 1-00:00:00."),
        ('queue = "short"\nwalltime = 2', "5:00", "The coordinator has 00:05:00."),
        ('queue = "short"\nwalltime = 5', "5:00", "only the workers' wall time"),
    ],
)
def test_it_gets_what_the_partition_allows_at_the_first_attempt(submit, site, cluster, time, told):
    given, note = submit(cluster)
    assert given == time
    assert told in note
    assert len(site.calls("sbatch")) == 1


def test_a_time_of_the_users_own_is_never_shortened(submit):
    assert submit('queue = "short"\nwalltime = 2\ncoordinator_walltime = 30') == ("30:00", "")


def test_a_limit_that_shows_only_in_the_queue_is_found_despite_lost_answers(submit, site):
    """As that of a QOS does. This SLURM has none, so its partition's limit is hidden."""
    busy = '{ echo "error: Socket timed out on send/recv operation" >&2; exit 1; }'
    site.wrap("sinfo", "exit 1")
    site.wrap("squeue", f"[ $n = 2 ] && {busy}")
    site.wrap("scancel", f"[ $n = 1 ] && {busy}")
    assert submit('queue = "short"\nwalltime = 2')[0] == "5:00"


@pytest.mark.parametrize(("refused", "time"), [("*--time=1-*", "12:00:00"), ("*--time=*", "1:00:00")])
def test_a_time_that_the_site_refuses_is_shortened(submit, site, refused, time):
    site.wrap("sbatch", f'[[ $* = {refused} ]] && {{ echo "sbatch: error: see our rules" >&2; exit 1; }}')
    assert submit()[0] == time


@pytest.mark.parametrize(
    ("start", "flags", "time"),
    [("now+4hours", "MAINT", "3:00:00"), ("now", "MAINT,IGNORE_JOBS", "1-00:00:00")],
    ids=["it ends before one that is to come", "one that holds a job of any length does not shorten it"],
)
def test_a_maintenance(submit, start, flags, time):
    when = [f"StartTime={start}", "Duration=60"]
    slurm("scontrol", "create", "Reservation=repairs", *when, "Nodes=ALL", f"Flags={flags}", "Users=daemon")
    try:
        assert submit()[0] == time
    finally:
        slurm("scontrol", "delete", "Reservation=repairs")


def test_a_limit_that_shows_only_when_the_job_is_scheduled_is_waited_for(submit, site):
    pending = 'case $n in 2) reason=None;; 3) reason=QOSGrpCPURunMinutesLimit;; *) exec $real "$@";; esac'
    site.wrap("squeue", f'{pending}\n$real "$@" "--format=%i|PENDING|%L|$reason|%j"; exit')
    assert submit()[0] == "12:00:00"


def test_a_job_that_is_compared_with_its_qos_only_later_keeps_the_workers_time(submit, site):
    site.wrap("squeue", "[[ $* = *%q* ]] && { echo normal; exit; }")
    time, note = submit('jobqueue.job_extra_directives = ["--begin=now+1hour"]')
    assert time == "1:00:00"
    assert "only the workers' wall time" in note
