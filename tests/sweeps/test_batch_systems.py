"""Job scripts and queue listings of each batch system, and runs through stand-in commands.

tests/cluster runs on a real SLURM.
"""

import os
import shlex
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest

from finwave.pipeline import sweep
from finwave.sweeps.execution import batch_supervisor
from finwave.sweeps.execution.batch_queue import read_queue
from finwave.sweeps.execution.workers import parse_walltime
from tests.commands import assert_refused, call

from .processes import HeldJob, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses bash and Linux's lo")

LIMITS = 'walltime = "12:30:00"\nqueue = "long"\naccount = "mmwave"\n'


def dry_run(tmp_path, table):
    job = tmp_path / "job.toml"
    job.write_text(
        'solver = "strip"\n[parameters]\nwaveguide = "WR-28"\nthickness = "0 mm"\n'
        f'width = "1 mm"\nfrequency = "30 GHz"\n[cluster]\n{table}'
    )
    return call("sweep", job, "-o", tmp_path / "out.zarr", "--dry-run")


@pytest.mark.parametrize(
    ("system", "limits", "lines"),
    [
        ("SLURM", LIMITS, ["#SBATCH -p long", "#SBATCH -A mmwave", "#SBATCH -t 12:30:00"]),
        ("pbs", LIMITS, ["#PBS -q long", "#PBS -A mmwave", "#PBS -l walltime=12:30:00"]),
        ("sge", LIMITS, ["#$ -q long", "#$ -P mmwave", "#$ -l h_rt=12:30:00"]),
        ("lsf", LIMITS, ["#BSUB -q long", '#BSUB -P "mmwave"', "#BSUB -W 12:30\n"]),
        ("htcondor", 'disk = "2 GB"', ["MY.DaskWorkerCores = 4", "DaskWorkerDisk = 2000000000"]),
    ],
)
def test_a_dry_run_shows_each_systems_job_script(tmp_path, system, limits, lines):
    result = dry_run(tmp_path, f'system = "{system}"\njobs = 5\ncores = 4\n{limits}')
    for line in [*lines, "on 20 workers", "--nworkers 4", "--nthreads 1"]:
        assert line in result.stdout
    assert signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('system = "slurn"', ['did you mean "slurm"']),
        ('system = "slurm"\nqueue = "long\\necho hello"', ["cluster.queue", "one word"]),
        ('system = "slurm"\njob_script_prologue = ["echo"]', ["is not a known key"]),
        ('system = "slurm"\nwalltime = "12 h"', ["12:00:00"]),
        ('system = "sge"\nwalltime = "01:30"', ["cluster.walltime", "12:00:00"]),
        ('system = "pbs"\nparallel_environment = "smp"', ["parallel_environment", "pbs"]),
        ('system = "htcondor"\nqueue = "long"', ["queue", "htcondor"]),
    ],
)
def test_a_cluster_table_holds_plain_words_and_no_script(tmp_path, table, words):
    assert_refused(dry_run(tmp_path, table), *words)


@pytest.mark.parametrize(
    ("system", "walltime", "seconds", "line"),
    [
        ("slurm", "2-00:00:00", 172_800, "-t 2-00:00:00"),
        ("slurm", "1-12", 129_600, "-t 1-12"),
        ("slurm", "30:00", 1800, "-t 30:00"),
        ("slurm", "90", 5400, "-t 90"),
        ("lsf", "01:30", 5400, "-W 01:30"),
        ("lsf", "00:00:30", 30, "-W 00:01"),
        ("pbs", "2-01:00:00", 176_400, "walltime=49:00:00"),
        ("sge", "1-00:30", 88_200, "h_rt=24:30:00"),
    ],
)
def test_a_wall_time_is_read_as_its_system_reads_it(tmp_path, system, walltime, seconds, line):
    assert parse_walltime(walltime, system) == seconds
    assert f"{line}\n" in dry_run(tmp_path, f'system = "{system}"\nwalltime = "{walltime}"').stdout


def test_sge_is_asked_for_cores_and_memory_unless_the_site_asks_for_them(tmp_path, caplog):
    table = 'system = "sge"\ncores = 8\nmemory = "16 GiB"\n'
    script = dry_run(tmp_path, table).stdout
    assert "#$ -pe smp 8" in script
    assert "#$ -l mem_free=2048M" in script
    assert "cluster.parallel_environment" in caplog.text
    caplog.clear()
    assert "#$ -pe openmp 8" in dry_run(tmp_path, f'{table}parallel_environment = "openmp"').stdout
    site = {"job-extra-directives": ["-pe node 8"], "resource-spec": "h_vmem=2G"}
    with dask.config.set({f"jobqueue.sge.{key}": value for key, value in site.items()}):
        script = dry_run(tmp_path, table).stdout
    assert (script.count("-pe "), "mem_free" in script, "h_vmem" in script) == (1, False, True)
    assert not caplog.text


def test_a_python_with_a_space_in_its_path_is_one_word_of_the_script(tmp_path, monkeypatch):
    python = tmp_path / "my env's python"
    python.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(python))
    command = dry_run(tmp_path, 'system = "slurm"').stdout.splitlines()[-1]
    assert shlex.split(command)[:2] == [str(python), "-m"]


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """A job for SLURM, and a function that installs one of its commands."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def install(name, body):
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\nPATH={os.defpath}\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return HeldJob(tmp_path, '[cluster]\nsystem = "slurm"\ninterface = "lo"\ncores = 2\n'), install


def test_a_missing_or_refusing_batch_system_is_bad_input(slurm):
    job, install = slurm
    assert_refused(call(*job.command), "sbatch", "--workers")
    install("sbatch", "echo 'invalid partition specified' >&2; exit 1")
    assert_refused(call(*job.command), "invalid partition specified")
    assert not job.store.exists()


@pytest.mark.slow
def test_a_job_that_ends_is_replaced_even_if_the_queue_cannot_be_asked(
    slurm, tmp_path, monkeypatch
):
    job, install = slurm
    monkeypatch.setattr(batch_supervisor, "_ABSENCE_SECONDS", 0.5)
    submitted, cancelled = tmp_path / "submitted", tmp_path / "cancelled"
    run_it = 'setsid bash -c "$(cat $1)" >/dev/null 2>&1 &'
    install("sbatch", f'{run_it}\necho $! >> {submitted}\necho "Submitted batch job $!"')
    install("scancel", f"echo $1 >> {cancelled}; kill -9 -- -$1; exit 0")
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(sweep, job.file, job.store)
        try:
            job.await_hold()
            os.killpg(int(submitted.read_text()), signal.SIGKILL)  # its wall time is up
            wait_until(lambda: len(submitted.read_text().split()) == 2)
        finally:
            job.release()
        run.result(timeout=120)
    job.assert_complete()
    assert set(cancelled.read_text().split()) == set(submitted.read_text().split())


def test_jobs_that_die_before_joining_stop_the_run_with_their_log(slurm, tmp_path, monkeypatch):
    job, install = slurm
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch_supervisor, "_POLL_SECONDS", (0, 0))
    install("sbatch", "echo $$ >> ids; echo 'module: not found' > slurm-$$.out; echo job $$")
    install("squeue", "sed 's/$/|FAILED|NonZeroExitCode/' ids")
    install("scancel", "")
    result = call(*job.command)
    assert result.returncode == 1
    assert "FAILED (NonZeroExitCode), before its worker joined" in result.stderr
    assert result.stderr.endswith("module: not found\n")
    assert len((tmp_path / "ids").read_text().split()) == 3


def test_a_job_that_can_never_start_is_refused_and_cancelled(slurm, tmp_path):
    job, install = slurm
    install("sbatch", "echo job 7")
    install("squeue", "echo '7|PENDING|QOSMaxMemoryPerJob'")
    install("scancel", f"echo $1 > {tmp_path}/cancelled")
    result = call(*job.command)
    assert result.returncode == 2
    assert "PENDING (QOSMaxMemoryPerJob)" in result.stderr
    assert "lower cluster.memory" in result.stderr
    assert (tmp_path / "cancelled").read_text() == "7\n"
    assert not job.store.exists()


# Each system's default columns. In each listing job 1 is queued, 2 runs and 3 has ended.
LISTINGS = {
    ("pbs", "qstat"): """Job id  Name  User  Time Use S Queue
------- ---- ---- -------- - -----
1.head  dask-worker  ann  0 Q long
2.head  dask-worker  ann  00:01:10 R long
3.head  dask-worker  ann  00:00:01 C long""",
    ("sge", "qstat"): """job-ID prior name user state submit/start at queue slots
-----
   1 0.00000 dask-worke ann qw  01/02/2026 10:00:00  8
   2 0.55500 dask-worke ann r   01/02/2026 10:00:00 all.q@n1 8
   3 0.55500 dask-worke ann Eqw 01/02/2026 10:00:00  8""",
    ("lsf", "bjobs"): """JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME
1 ann PEND long head - dask-worker Jan 2 10:00
2 ann RUN  long head n1 dask-worker Jan 2 10:00
3 ann EXIT long head n1 dask-worker Jan 2 10:00""",
    ("htcondor", "condor_q"): "1.0 1 undefined\n2.0 2 undefined\n3.0 5 Over its memory limit",
}


@pytest.mark.parametrize(("system", "command"), LISTINGS)
def test_each_systems_listing_tells_queued_running_and_ended_jobs_apart(slurm, system, command):
    slurm[1](command, f"echo '{LISTINGS[system, command]}'")
    phases = {job.removesuffix(".0"): state.phase for job, state in read_queue(system).items()}
    assert phases == {"1": "queued", "2": "running", "3": "ended"}
