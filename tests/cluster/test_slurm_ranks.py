"""Where the ranks of a solve run on a real SLURM, and with what."""

import shlex
import subprocess
import sys

import pytest

from tests.support.programs.processes import marked_processes, wait_until
from tests.support.programs.slurm import ending_of, job_field, real_program, slurm

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue")]

SRUN = 'launcher = ["srun", "--mpi=pmi2", "--ntasks={ranks}"]'
# From 23.11, srun reads SLURM_CPUS_PER_TASK, and that must agree with SLURM_TRES_PER_TASK, which its tasks inherit.
SRUN_23_11 = """
cpus=$(grep -oP '(?<=--cpus-per-task=)\\d+' <<<"$*" | tail -1)
if [ -z "$cpus" ] && [ -n "$SLURM_TRES_PER_TASK" ] && [ "$SLURM_TRES_PER_TASK" != "cpu=$SLURM_CPUS_PER_TASK" ]; then
  echo "srun: fatal: cpus-per-task set by two different environment variables" >&2; exit 1
fi
export SRUN_CPUS_PER_TASK=${cpus:-${SLURM_CPUS_PER_TASK:-1}}
export SLURM_TRES_PER_TASK=cpu=$SRUN_CPUS_PER_TASK
"""
# A program whose every rank reads the request in its working folder.
PROGRAM = """
import json, pathlib, sys
from mpi4py import MPI
import solver

request = json.loads(pathlib.Path("request.json").read_text())
answer = solver.solve(complex(*request["s"]), request["parameters"], MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank == 0:
    (solver.FOLDER / "scratch").write_text(str(pathlib.Path.cwd()))
    pathlib.Path(sys.argv[2]).write_text(json.dumps({"real": answer.real, "imag": answer.imag}))
"""


def has_a_free_core(job):
    probe = [real_program("srun"), f"--jobid={job}", "--ntasks=1", "--cpus-per-task=1", "--mem=0", "--immediate=1"]
    done = subprocess.run([*probe, "true"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 or "busy" in done.stderr or "Unable to create step" in done.stderr, done.stderr
    return done.returncode == 0


@pytest.mark.parametrize(
    ("cluster", "model"),
    [
        ("workers = 1\nnodes_per_worker = 2", ""),
        ("nodes = 2", 'launcher = ["srun", "--mpi=pmi2", "-N2", "--ntasks={ranks}"]'),
        ("nodes = 2\nworkers = 1\nnodes_per_worker = 2", ""),
    ],
    ids=["mpiexec in a worker job", "srun in one allocation", "mpiexec in one allocation"],
)
def test_a_solve_spans_both_nodes(oscillator, local_responses, cluster, model):
    oscillator.describe(f'kind = "slurm"\n{cluster}', f"ranks = 2\n{model}")
    assert ending_of(oscillator.ask("submit")["job_id"]) == "COMPLETED"
    assert {tuple(call["nodes"]) for call in oscillator.calls} == {("n1", "n2")}
    assert oscillator.responses() == local_responses
    wait_until(lambda: not marked_processes(), 60)


def test_a_program_on_both_nodes_works_in_a_folder_that_both_see(oscillator):
    (oscillator.folder / "program.py").write_text(PROGRAM)
    words = ["srun", "--mpi=pmi2", "-n2", sys.executable, "program.py", "{request}", "{reply}"]
    oscillator.describe('kind = "slurm"\nworkers = 1\nnodes_per_worker = 2', "ranks = 2")
    study = oscillator.study.read_text()
    oscillator.study.write_text(
        study.replace('kind = "python"\ntarget = "solver.py:solve"', f'kind = "command"\ncommand = {words}')
    )
    training = oscillator.start("train")
    wait_until(lambda: len(oscillator.calls) >= 3 or training.poll() is not None)
    training.terminate()
    errors = training.communicate(timeout=120)[1]
    assert {tuple(call["nodes"]) for call in oscillator.calls} == {("n1", "n2")}, errors
    assert oscillator.ask("status")["solves"] >= 2
    assert (oscillator.folder / "scratch").read_text().startswith(str(oscillator.run))


@pytest.mark.parametrize("cluster", ["nodes = 1", "jobqueue.processes = 2"], ids=["one allocation", "a worker job"])
def test_two_workers_on_a_node_have_cores_of_their_own_under_a_recent_srun(oscillator, local_responses, site, cluster):
    site.wrap("srun", SRUN_23_11)
    oscillator.describe(f'kind = "slurm"\nworkers = 2\ncores = 4\nmemory = "1GB"\n{cluster}', f"ranks = 2\n{SRUN}")
    oscillator.hold.touch()
    job = oscillator.ask("submit")["job_id"]
    wait_until(lambda: len({call["step"] for call in oscillator.calls}) == 2)
    # Both steps run at once, and between them hold all 8 cores.
    assert job_field(oscillator.calls[0]["job"], "NumCPUs") == "8"
    assert not has_a_free_core(oscillator.calls[0]["job"])
    oscillator.hold.unlink()
    assert ending_of(job) == "COMPLETED"
    assert all("--cpus-per-task=2" in call for call in site.calls("srun") if "pmi2" in call)
    assert oscillator.responses() == local_responses


@pytest.mark.parametrize("cluster", ["", 'kind = "slurm"\nnodes = 1'], ids=["local", "one allocation"])
def test_a_training_under_srun_shares_its_steps_cores_and_memory(oscillator, local_responses, cluster):
    oscillator.describe(f"workers = 1\n{cluster}", f"ranks = 2\n{SRUN}")
    train = shlex.join(["srun", "--ntasks=1", "-c2", sys.executable, "-m", "pmor_dist", "train", str(oscillator.study)])
    options = ["--ntasks=2", "--nodes=1", "--mem-per-cpu=1G", "--time=4", "--output=/dev/null"]
    assert ending_of(slurm("sbatch", "--parsable", *options, f"--wrap={train}")) == "COMPLETED"
    assert oscillator.responses() == local_responses


def test_sbatchs_variables_yield_to_the_study_and_ranks_keep_the_prologue(oscillator, monkeypatch):
    for name, value in {"EXPORT": "NONE", "ACCOUNT": "usual", "TIMELIMIT": "4", "PARTITION": "debug"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    prologue = "export LOADED_MODULE=petsc"
    oscillator.describe(
        f'kind = "slurm"\nworkers = 1\naccount = "mine"\nwalltime = "00:50:00"\nprologue = "{prologue}"',
        f"ranks = 2\n{SRUN}",
    )
    oscillator.call("train")
    assert {call["module"] for call in oscillator.calls} == {"petsc"}
    assert [job_field(oscillator.calls[0]["job"], name) for name in ("Account", "TimeLimit")] == ["mine", "50:00"]
