"""The runner for toys, and how its workers end."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent import futures
from contextlib import contextmanager, suppress

import pytest

from symcalc import InputError
from symcalc.parallel import Runner


def test_chunks_add_up_and_streams_differ():
    def run(**options):
        return list(Runner().toys(lambda rng, size: (size, rng.random()), 25, chunk=10, **options))

    sizes, numbers = zip(*run(seed=1), strict=True)
    assert sizes == (10, 10, 5)
    assert len(set(numbers)) == 3
    assert run(seed=1) == run(seed=1) != run(seed=1, stream=1)


def test_a_failure_in_a_worker_is_raised_and_leaves_no_process():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match="invalid literal"):
        list(Runner(jobs=2).map(int, ["1", "x", "3"], 3, "numbers"))
    assert set(multiprocessing.active_children()) <= before


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        Runner(2, "tcp://127.0.0.1:1")
    with pytest.raises(InputError, match="jobs must be a whole number"):
        Runner(0)


def test_dask_takes_a_task_as_it_is(scheduler):
    tasks = [(abs, -1), [(abs, -2)]]
    assert list(Runner(scheduler=scheduler).map(repr, tasks, 2, "")) == list(map(repr, tasks))
    with pytest.raises(ValueError, match="invalid literal"):
        list(Runner(scheduler=scheduler).map(int, ["1", "x"], 2, ""))


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    def windows_executor(workers, *_):
        if workers > 61:  # the limit in the documentation of ProcessPoolExecutor
            raise ValueError("max_workers must be <= 61")
        return futures.ThreadPoolExecutor(2)

    monkeypatch.setattr(futures, "ProcessPoolExecutor", windows_executor)
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(Runner(jobs=64).map(abs, range(-100, 0), 100, "")) == list(range(100, 0, -1))


@contextmanager
def running(tmp_path, code, *arguments):
    """A script in a process group of its own. Its pipes stay open while a worker lives."""
    (tmp_path / "script.py").write_text(code)
    command = [sys.executable, tmp_path / "script.py", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


SLEEPERS = """
import os, signal, sys, time

def sleep(moment):
    if moment == sys.argv[1]:
        signal.raise_signal(signal.SIGINT)  # Ctrl-C may reach a worker well before its parent
        os.write(1, b"asleep\\n")
        time.sleep(600)

if __name__ == "__main__":
    from symcalc.parallel import Runner
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        list(Runner(jobs=2).map(sleep, ["working"] * 20, 20, ""))
    except KeyboardInterrupt:
        sys.exit(130)
else:
    sleep("starting")
"""


@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_ends_the_workers_in_silence(tmp_path, moment):
    with running(tmp_path, SLEEPERS, moment) as process:
        assert [process.stdout.readline() for _ in range(2)] == ["asleep\n"] * 2
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.communicate(timeout=60) == ("", "")
        assert process.returncode == 130


def test_workers_end_with_a_killed_parent(tmp_path):
    with running(tmp_path, SLEEPERS, "working") as process:
        assert [process.stdout.readline() for _ in range(2)] == ["asleep\n"] * 2
        process.kill()
        _, errors = process.communicate(timeout=60)
        assert "Traceback" not in errors


CLUSTER = """
import sys, time
from distributed import LocalCluster
any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
cluster = LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
    dashboard_address=None, scheduler_kwargs=any_port,
)
print(cluster.scheduler_address, flush=True)
while cluster.scheduler.n_tasks < 6:
    time.sleep(0.01)
print("busy", flush=True)
if sys.argv[1] == "closed":
    cluster.close()
time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["killed", "closed"])
def test_a_cluster_that_goes_away_gives_one_message(tmp_path, models, fate):
    command = "from symcalc.cli.main import main; main()"
    toys = ["--method", "toys", "--toys", "100000000"]
    with running(tmp_path, CLUSTER, fate) as cluster:
        address = cluster.stdout.readline().strip()
        line = ["significance", models / "regions.toml", *toys, "--scheduler", address]
        (tmp_path / "client").mkdir()
        with running(tmp_path / "client", command, *line) as client:
            assert cluster.stdout.readline() == "busy\n"
            if fate == "killed":
                cluster.kill()
            printed = client.communicate(timeout=60)
    message = f"Error: the Dask cluster at {address} went away before the work was done\n"
    assert (client.returncode, *printed) == (1, "", message)
