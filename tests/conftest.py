import gc
import json
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from symcalc.cli.main import run

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=100, derandomize=True, **common)
settings.register_profile("fuzz", max_examples=10_000, derandomize=False, **common)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # Each collection of garbage would otherwise walk all that the tests have imported.


@dataclass
class Ran:
    status: int
    out: str
    err: str


class Zcalc:
    """The command line, run in this process."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *arguments):
        status = run([str(argument) for argument in arguments])
        return Ran(status, *self.capsys.readouterr())

    def text(self, *arguments):
        """What a successful command prints, on one line."""
        ran = self(*arguments)
        assert ran.status == 0, ran.err
        return " ".join(ran.out.split())

    def json(self, *arguments):
        ran = self(*arguments, "--json")
        assert ran.status == 0, ran.err
        return json.loads(ran.out, parse_constant=pytest.fail)

    def error(self, *arguments, status=2):
        """The message of a command that must fail."""
        ran = self(*arguments)
        assert (ran.status, ran.out) == (status, ""), ran
        return ran.err


@pytest.fixture
def zcalc(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return Zcalc(capsys)


@pytest.fixture(scope="session")
def models(pytestconfig):
    """The folder of example models. Their events are in ../data."""
    return pytestconfig.rootpath / "examples" / "models"


@pytest.fixture(scope="session")
def scheduler():
    """The address of a Dask cluster on this machine, with two worker processes."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, scheduler_kwargs=any_port, **options) as cluster:
        yield cluster.scheduler_address
