"""Work on a machine's other cores."""

import os
import signal
import subprocess
import sys

import pytest
from support import trefoil

import dcis_fem
from dcis_fem.runtime import forks


@pytest.fixture(autouse=True)
def three_processes(monkeypatch):
    monkeypatch.setenv(forks.PROCESSES_VARIABLE, "3")


def test_results_keep_their_order_and_come_from_several_processes():
    squares, workers = zip(*forks.forked_map(lambda x: (x * x, os.getpid()), range(7)), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36) and len(set(workers)) == 3


def test_a_copys_exception_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        forks.forked_map(lambda x: 1 / x, [1, 0])


def test_a_copy_that_dies_is_reported():
    with pytest.raises(dcis_fem.RunError, match=forks.PROCESSES_VARIABLE):
        forks.forked_map(lambda dies: dies and os.kill(os.getpid(), signal.SIGKILL), [False, True])


def test_the_work_is_done_here_if_no_process_can_start(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert forks.forked_map(abs, [-1, -2, -3]) == [1, 2, 3]
    with forks.standing_by(int, (done := []).append) as send:
        send("message")()
    assert done == ["message"]


@pytest.mark.parametrize("value", ["0", "two", "-1", "1.5"])
def test_a_bad_number_of_processes_is_refused(value, monkeypatch):
    monkeypatch.setenv(forks.PROCESSES_VARIABLE, value)
    with pytest.raises(dcis_fem.InputError, match="whole number"):
        forks.processes()


@pytest.mark.slow
def test_a_recovery_does_not_depend_on_the_processes(monkeypatch):
    monkeypatch.setattr(forks, "_WORTH_A_FORK", 0)
    trace = dcis_fem.simulate(trefoil({"numerics.degree": 5})).trace.with_noise(0.01)
    shared = dcis_fem.recover(trefoil(), trace)
    monkeypatch.setenv(forks.PROCESSES_VARIABLE, "1")
    assert dcis_fem.recover(trefoil(), trace).band(0.3) == shared.band(0.3)


@pytest.mark.slow
def test_a_library_call_forks_only_when_it_is_asked_to(monkeypatch, tmp_path):
    monkeypatch.delenv(forks.PROCESSES_VARIABLE)
    monkeypatch.setattr(forks, "_WORTH_A_FORK", 0)
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("it forked"))
    fit = dcis_fem.recover(dcis_fem.load_example("spheroid"))
    assert dcis_fem.predict(fit, until=21, quantities=["radius"]).solves > 1
    dcis_fem.save(dcis_fem.simulate(dcis_fem.load_example("spheroid")), tmp_path)


def test_the_command_uses_the_cores_that_it_is_given(monkeypatch):
    monkeypatch.delenv(forks.PROCESSES_VARIABLE)
    script = "import atexit; from dcis_fem.runtime.forks import processes; atexit.register(lambda: print(processes()))"
    script += "; from dcis_fem.cli.main import main; main()"
    said = subprocess.check_output([sys.executable, "-c", script, "--version"], text=True)
    assert int(said.split()[-1]) == min(len(os.sched_getaffinity(0)), 4)
