"""SLURM jobs, against a stand-in for its commands. scripts/check_slurm.sh uses the real ones."""

import copy
import os
import resource
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import dask
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import TOYS, assert_same, spec, wait_until
from sweeps.toy_schemes import strongest

from cransim import InputError
from cransim.cli import main
from cransim.sweeps.execution.slurm import commands, jobs, slurm_cluster, watchdog
from cransim.sweeps.execution.slurm.cluster import _job_options
from cransim.sweeps.execution.slurm.commands import Commands
from cransim.sweeps.execution.slurm.configuration import check_configuration
from cransim.sweeps.execution.slurm.directives import Submission
from cransim.sweeps.execution.slurm.logs import about_log
from cransim.sweeps.execution.slurm.settings import job_class

pytestmark = pytest.mark.skipif(
    not all(map(find_spec, ("dask_jobqueue", "cryptography"))), reason="needs the slurm extra"
)

LOOPBACK = {"interface": "lo0" if sys.platform == "darwin" else "lo"}
SWEEP = (
    *("sweep", "out.toml", f"--own-scheme=mine={TOYS}:strongest", "--quiet", "--cluster=slurm"),
    f"--cluster-option=interface={LOOPBACK['interface']}",
)


class StandIn:
    def __init__(self, folder):
        self.folder = folder
        (folder / "jobs").mkdir(parents=True)
        (folder / "calls").touch()
        program = folder / "program"
        program.write_text(Path(__file__).with_name("slurm_stand_in.sh").read_text())
        program.chmod(0o755)
        for command in ("sbatch", "squeue", "scancel"):
            (folder / command).symlink_to(program)

    @property
    def jobs(self):
        return sorted(map(int, os.listdir(self.folder / "jobs")))

    def calls(self, command):
        return [line for line in (self.folder / "calls").open() if line.startswith(command)]

    def set(self, switch, value=""):
        (self.folder / "new").write_text(str(value))
        (self.folder / "new").replace(self.folder / switch)

    def clear(self, switch):
        (self.folder / switch).unlink()

    def set_state(self, job, state):
        self.set(f"jobs/{job}", f"{(self.folder / f'jobs/{job}').read_text().split()[0]} {state}\n")


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    job_class()  # before any test changes its settings
    stand_in = StandIn(tmp_path / "slurm")
    monkeypatch.setenv("PATH", str(stand_in.folder), prepend=os.pathsep)
    monkeypatch.setenv("STAND_IN_PYTHON", sys.executable)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "POLL_INTERVAL_S", 0.05)
    monkeypatch.setattr(jobs, "SUBMIT_INTERVAL_S", 0.01)
    monkeypatch.setattr(jobs, "_LONGEST_PAUSE_S", 0.2)
    Path("out.toml").write_text("realizations = 6\nschemes = []\nfixed = {K = 2, M = 2, N = 4}")
    yield stand_in
    left = stand_in.jobs
    subprocess.run([stand_in.folder / "scancel", "0", *map(str, left)], check=False)
    assert not left


def test_a_sweep_outlives_a_cancelled_job_and_a_submit_limit(slurm, background, sweep):
    def cancel_the_pending_job():
        wait_until(lambda: len(slurm.calls("sbatch")) > 3)
        slurm.set("run")
        slurm.clear("jobs/1")

    slurm.set("limit", 1)
    cancelling = background(cancel_the_pending_job)
    pausing = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.001"}  # a job's worker must not
    result = CliRunner().invoke(main, [*SWEEP, "--workers=3"], env=pausing)
    cancelling.result()
    assert result.exit_code == 0, result.output
    assert result.stderr.count("SLURM refused a job: sbatch: error: QOSMaxSubmitJobPer") == 1
    assert "job 1 ended before its worker connected, and is replaced" in result.stderr
    assert "Registered to:" in Path("slurm-2.out").read_text()
    assert_same(xr.load_dataset("out.nc"), sweep(spec(), own_schemes={"mine": strongest}))


def test_jobs_that_keep_failing_stop_the_sweep_with_their_log(slurm):
    slurm.set("run")
    prologue = ["echo 'error: no module python/3' >&2", "echo leaving", "exit 1"]
    with dask.config.set({"jobqueue.slurm.job-script-prologue": prologue}):
        result = CliRunner().invoke(main, [*SWEEP, "--workers=1"])
    assert result.exit_code == 1
    last = result.stderr.splitlines()[-1]
    assert "3 SLURM jobs in a row ended before their worker connected" in last
    assert f"{Path.cwd() / 'slurm-3.out'}, which says: 'error: no module python/3'" in last


def test_many_jobs_cancelled_at_once_are_all_replaced(slurm):
    with slurm_cluster(5, LOOPBACK) as client:
        wait_until(lambda: "5 pending (Priority)" in client.supervisor.describe())
        for job in slurm.jobs:
            slurm.clear(f"jobs/{job}")
        wait_until(lambda: slurm.jobs == [6, 7, 8, 9, 10])
        client.supervisor.check()


@pytest.mark.parametrize(
    "state", ["SUSPENDED None", "PENDING launch failed requeued held", "RUNNING None"]
)
def test_a_job_that_will_bring_no_worker_is_replaced(slurm, monkeypatch, state):
    monkeypatch.setattr(jobs, "SUSPENDED_S", 0.1)
    monkeypatch.setattr(jobs, "STARTING_S", 0.1)
    with slurm_cluster(2, LOOPBACK):
        wait_until(lambda: slurm.jobs == [1, 2] and len(slurm.calls("squeue")) > 1)
        slurm.set_state(1, state)
        wait_until(lambda: slurm.jobs == [2, 3])


@pytest.mark.parametrize(
    ("switch", "message"),
    [
        ("limit", "QOSMaxSubmitJobPerUser"),
        ("full", "Slurm temporarily unable to accept job, sleeping and retrying"),
        ("full", "Slurm job queue full, sleeping and retrying"),
        ("sbatch.fails", "Batch job submission failed: MaxJobCount limit reached"),
        ("sbatch.fails", "no partition specified\nMaxJobCount limit reached"),
        ("sbatch.fails", "Required partition not available (inactive or drain)"),
        ("sbatch.fails", "Too crowded today"),
    ],
)
def test_a_limit_that_other_jobs_fill_is_outwaited(slurm, switch, message):
    slurm.set(switch, 0 if switch == "limit" else message)
    with slurm_cluster(2, LOOPBACK) as client:
        wait_until(lambda: len(slurm.calls("sbatch")) > 4)
        client.supervisor.check()
        assert message.splitlines()[-1] in client.supervisor.describe()
        slurm.clear(switch)
        wait_until(lambda: slurm.jobs == [1, 2])


def test_an_sbatch_that_goes_on_waiting_is_outwaited_whatever_it_says(slurm, monkeypatch):
    monkeypatch.setattr(commands, "_TIMEOUT_S", 0.1)
    slurm.set("full", "Invalid moment, one second please")
    with slurm_cluster(1, LOOPBACK) as client:
        assert "one second please" in client.supervisor.describe()
        monkeypatch.setattr(commands, "_TIMEOUT_S", 60)
        slurm.clear("full")
        wait_until(lambda: slurm.jobs == [1])


def test_jobs_queue_for_drained_nodes(slurm):
    slurm.set("drained")
    with slurm_cluster(1, LOOPBACK):
        assert slurm.jobs == [1]


@pytest.mark.parametrize(
    "message",
    [
        "Batch job submission failed: Invalid partition name specified",
        "Batch job submission failed: Requested node configuration is not available",
        "QOSMaxWallDurationPerJobLimit\nJob violates accounting/QOS policy (job submit limit)",
        "Name your project\nBatch job submission failed: Unspecified error",
        "unrecognized option '--qso=low'",
    ],
)
def test_a_job_that_is_at_fault_stops_the_sweep_at_the_start(slurm, message):
    slurm.set("sbatch.fails", message)
    with pytest.raises(InputError, match="cannot start the SLURM jobs"), slurm_cluster(1, LOOPBACK):
        pass


def submitted(slurm, settings, **configuration):
    """The first job's flags and script."""
    keys = {f"jobqueue.slurm.{key}": value for key, value in configuration.items()}
    with dask.config.set(keys), slurm_cluster(1, LOOPBACK | settings):
        return slurm.calls("sbatch")[0].split(), (slurm.folder / "1.sh").read_text()


def test_options_beat_sbatch_s_variables_and_dask_s_configuration(slurm, monkeypatch):
    for name in ("PARTITION", "ACCOUNT", "TIMELIMIT", "MEM_PER_NODE", "ERROR", "OUTPUT", "WAIT"):
        monkeypatch.setenv(f"SBATCH_{name}", "5")
    options = {"queue": "long", "account": "radio", "walltime": "02:00:00", "memory": "3GiB"}
    flags, script = submitted(
        slurm,
        options | {"log_directory": "logs"},
        job_extra_directives=["-p other", "--time=7"],
        job_mem="1G",
    )
    assert {
        *("--partition=long", "--account=radio", "--time=02:00:00", "--mem=3072M"),
        *("--error=logs/cransim-%J.err", "--output=logs/cransim-%J.out"),
    } < set(flags)
    assert "--lifetime 6480s" in script


@pytest.mark.parametrize(
    ("variable", "directives", "lifetime"),
    [("5", ["--time=10"], 270), ("", ["--qos=low -t 10"], 540), ("UNLIMITED", [], 1620)],
)
def test_a_worker_retires_before_the_limit_that_its_job_gets(
    slurm, monkeypatch, variable, directives, lifetime
):
    monkeypatch.setenv("SBATCH_TIMELIMIT", variable)
    flags, script = submitted(slurm, {}, job_extra_directives=directives)
    assert not [flag for flag in flags if flag.startswith("--time")]
    assert f"--lifetime {lifetime}s" in script


def test_a_skipped_directive_is_no_flag_either(slurm):
    flags, script = submitted(slurm, {"memory": "3GB"}, job_directives_skip=["--mem"])
    assert "--mem=" not in " ".join([*flags, script])


def test_a_faulty_job_is_refused_at_the_start_or_later(slurm):
    with slurm_cluster(1, LOOPBACK) as client:
        wait_until(lambda: "1 pending" in client.supervisor.describe())
        slurm.set("sbatch.fails", "Invalid account")
        slurm.clear("jobs/1")
        with pytest.raises(OSError, match="SLURM refuses the jobs: sbatch: error: Invalid account"):
            wait_until(client.supervisor.check)
    with pytest.raises(InputError, match="Invalid account"), slurm_cluster(1, LOOPBACK):
        pass


def test_a_job_whose_id_was_lost_is_cancelled(slurm):
    slurm.set("lose-reply")
    with slurm_cluster(1, LOOPBACK):
        wait_until(lambda: slurm.jobs == [2])


def test_no_job_is_taken_for_ended_while_squeue_fails(slurm, said):
    slurm.set("squeue.fails", "Unable to contact slurm controller")
    with slurm_cluster(2, LOOPBACK):
        wait_until(lambda: len(slurm.jobs) == 2 and len(slurm.calls("squeue")) > 5)
        assert slurm.jobs == [1, 2]
    assert said().count("Cannot see which SLURM jobs have ended: squeue: error: Unable") == 1


def test_jobs_that_cannot_be_cancelled_come_with_a_command_for_just_them(slurm, said):
    slurm.set("jobs/99", "another-run PENDING Priority\n")
    slurm.set("scancel.fails", "Unable to contact slurm controller")
    with slurm_cluster(1, LOOPBACK):
        wait_until(lambda: slurm.jobs == [1, 99])
    slurm.clear("scancel.fails")
    subprocess.run(shlex.split(said().partition("To cancel them: ")[2]), check=True)
    assert slurm.jobs == [99]
    slurm.clear("jobs/99")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_submission_leaves_no_job(slurm, start, number):
    def few_files():
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (64, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        )

    command = start("-m", "cransim", *SWEEP, "--workers=100", preexec_fn=few_files)
    wait_until(lambda: len(slurm.jobs) > 2)
    os.killpg(command.process.pid, number)
    if number == signal.SIGKILL:
        wait_until(lambda: slurm.calls("scancel") and not slurm.jobs)
    else:
        assert (command.wait(), command.output) == (130, "Interrupted.\n")
        assert not slurm.jobs
        assert len(slurm.calls("scancel")) == 1
    assert not (slurm.folder / "overlaps").exists()


@contextmanager
def dying_driver(slurm, monkeypatch, script=""):
    """Commands, whose watchdog at the end of the block sees its pipe close and runs to its end."""

    def close_the_pipe(shell):
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), pipe)

    monkeypatch.setattr(watchdog, "_PAUSES_S", "0 0 0")
    commands = Commands(slurm.folder, Submission(script, os.environ, {}))
    with monkeypatch.context() as patch, commands.cancelled_if_killed():
        (pipe,) = commands._watchdog.lifeline
        yield commands
        patch.setattr(subprocess.Popen, "kill", close_the_pipe)


def test_a_killed_driver_s_jobs_are_cancelled_on_their_cluster_at_the_second_try(
    slurm, monkeypatch, capfd
):
    slurm.set("cluster", "b")
    slurm.set("scancel.once")
    with dying_driver(slurm, monkeypatch, "#SBATCH --clusters=a,b") as commands:
        assert [commands.submit(""), commands.submit("")] == ["1", "2"]
    assert "--clusters=b" in slurm.calls("sbatch")[-1].split()
    assert [call.split()[-1] for call in slurm.calls("scancel")] == 2 * ["--clusters=b"]
    assert not slurm.jobs and not capfd.readouterr().err


@pytest.mark.parametrize("directive", ["--clusters=a,b", "-M a,b", "--qos=low -Ma,b"])
def test_a_driver_killed_before_sbatch_answers_tries_each_cluster(slurm, monkeypatch, directive):
    with dying_driver(slurm, monkeypatch, f"#!/bin/sh\n#SBATCH {directive}\n"):
        pass
    assert [call.split()[-1] for call in slurm.calls("scancel")] == ["--clusters=a", "--clusters=b"]


def test_a_killed_driver_s_jobs_that_cannot_be_cancelled_are_reported(slurm, monkeypatch, capfd):
    slurm.set("scancel.fails", "Unable to contact slurm controller")
    with dying_driver(slurm, monkeypatch) as commands:
        commands.submit("")
    cause, _, command = capfd.readouterr().err.partition("To cancel them: ")
    assert "Unable to contact" in cause and slurm.jobs == [1]
    slurm.clear("scancel.fails")
    subprocess.run(shlex.split(command), check=True)
    assert not slurm.jobs


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("memory", "lots"),
        ("memory", 4000),
        ("log-directory", "my logs"),
        ("local-directory", "/scratch/a b"),
        ("local-directory", "/scratch/R&D"),
        ("queue", "short\nexit"),
        ("account", "it's"),
        ("job-cpu", "two"),
        ("worker-extra-args", "--worker-port=9000:9100"),
        ("job-extra-directives", "--qos=low"),
        ("job-directives-skip", "--mem"),
        ("job-script-prologue", "module load python"),
        ("job-script-prologue", [{"echo a": "b"}]),
        ("scheduler-options", 8786),
        ("walltime", 7200),
    ],
)
def test_a_faulty_value_in_dask_s_configuration_is_refused_by_name(slurm, key, value):
    with (
        dask.config.set({f"jobqueue.slurm.{key}": value}),
        pytest.raises(InputError, match=f"jobqueue.slurm.{key} in Dask's configuration is "),
        slurm_cluster(1, LOOPBACK),
    ):
        pass
    assert not slurm.calls("sbatch")


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("memory", "4 GiB", "--mem=4G"),
        ("memory", 2**32, "--mem=4G"),
        ("walltime", 90, "-t 90"),
        ("account", 1234, "-A 1234"),
        ("queue", "a,b", "-p a,b"),
        ("job-mem", 0, "--mem=0"),
        ("log-directory", "logs/%u", "-e logs/%u/"),
        ("local-directory", "${TMPDIR:-/tmp}/$USER", "directory ${TMPDIR:-/tmp}/$USER"),
        ("local-directory", "$(mktemp -d)", "directory $(mktemp -d)"),
        (
            "worker-extra-args",
            ["--resources GPU=1", "--worker-port", 9000],
            "=1 --worker-port 9000",
        ),
        ("job-script-prologue", ["a; b", None], "\na; b\n"),
    ],
)
def test_the_forms_that_dask_jobqueue_takes_reach_the_script(slurm, key, value, text):
    with dask.config.set({f"jobqueue.slurm.{key}": value}):
        check_configuration({})
        assert text in job_class()("tls://127.0.0.1:1", "name", **_job_options({})).job_script()


@pytest.fixture
def yaml_file(tmp_path, monkeypatch):
    """Loads a line under jobqueue.slurm as Dask does, and then the defaults."""
    before = copy.deepcopy(dask.config.config)

    def load(line):
        (tmp_path / "dask").mkdir()
        (tmp_path / "dask/mine.yaml").write_text(f"jobqueue:\n  slurm:\n    {line}\n")
        monkeypatch.setattr(dask.config, "paths", [str(tmp_path / "dask")])
        dask.config.update(dask.config.config, dask.config.collect(dask.config.paths))
        dask.config.update(dask.config.config, before, priority="old")

    yield load
    dask.config.config.clear()
    dask.config.config.update(before)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("walltime: 2:00:00", 'the number 7200, .* Put it in quotes: walltime: "2:00:00"'),
        ("walltime: 30:00", 'the number 1800, .* Put it in quotes: walltime: "30:00"'),
        ("account: 0123", 'the number 83. Put it in quotes: account: "0123"'),
        ("scheduler-options: 8786", "is 8786, but must be a mapping"),
        ("scheduler-options: port=8786", "is 'port=8786', but must be a mapping"),
    ],
)
def test_a_value_that_yaml_or_dask_would_alter_is_refused(slurm, yaml_file, line, message):
    yaml_file(line)
    with pytest.raises(InputError, match=message):
        check_configuration({})


@pytest.mark.parametrize(
    ("line", "text"), [('walltime: "2:00:00"', "-t 2:00:00"), ("walltime: 4320", "-t 4320")]
)
def test_a_quoted_time_and_plain_minutes_reach_the_script(slurm, yaml_file, line, text):
    yaml_file(line)
    assert text in submitted(slurm, {})[1]


def test_an_option_replaces_a_faulty_value_and_a_log_folder_must_be_possible(slurm):
    with (
        dask.config.set({"jobqueue.slurm.log-directory": "my logs"}),
        pytest.raises(
            InputError, match=r"cannot make the folder for the SLURM jobs' logs.*out.toml"
        ),
        slurm_cluster(1, LOOPBACK | {"log_directory": "out.toml/logs"}),
    ):
        pass


def test_scheduler_options_choose_the_port_but_not_the_protocol(slurm):
    def configured(**options):
        return dask.config.set({"jobqueue.slurm.scheduler-options": options})

    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = taken.getsockname()[1]
        with (
            configured(port=port),
            pytest.raises(InputError, match="already in use"),
            slurm_cluster(1, LOOPBACK),
        ):
            pass
    with configured(prot=1), pytest.raises(InputError, match="'prot'"), slurm_cluster(1, LOOPBACK):
        pass
    outside = {"contact-address": "tls://127.0.0.1:1"}
    with configured(protocol="tcp://", **outside), slurm_cluster(1, LOOPBACK) as client:
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        wait_until(lambda: slurm.jobs)
        assert " tls://127.0.0.1:1 " in (slurm.folder / "1.sh").read_text()


@pytest.mark.parametrize(
    ("header", "path"),
    [
        ("", "slurm-7.out"),
        ("#SBATCH -e logs/a-%J.err\n#SBATCH -o logs/a-%J.out\n", "logs/a-7.err"),
        ("#SBATCH --output=%x.%j\n", "name.7"),
        ("#SBATCH --chdir work --output %3j%%\n", "work/007%"),
    ],
)
def test_the_log_is_where_the_script_puts_it(header, path):
    assert f"{Path(path).absolute()}, is missing" in about_log(
        Submission(header, {}, {}), "7", "name"
    )


@pytest.mark.parametrize("variable", ["SBATCH_ERROR", "SBATCH_OUTPUT"])
def test_the_log_is_where_the_environment_puts_it(slurm, monkeypatch, said, variable):
    monkeypatch.setenv(variable, "%N-%j.txt")
    Path("node3-1.txt").write_text("error: no module\n")
    with slurm_cluster(1, LOOPBACK):
        wait_until(lambda: slurm.jobs)
        slurm.clear("jobs/1")
        wait_until(lambda: slurm.jobs == [2])
    assert f"{Path('node3-1.txt').absolute()}, which says: 'error: no module'" in said()
