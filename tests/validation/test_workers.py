"""An exploration gives the same files on one core, on several, and on a cluster that loses one."""

import math
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from cluster import until
from exploring import PAIR, contents
from harness.random_faults import with_settings
from local_prosody import free_port
from missions import COMMAND, cli
from planmend.validation.exploration import branching

OPTIONS = ["--only", "fact,fail,link", "--exhaustive", "150", "--samples", "30"]


@pytest.fixture
def start():
    children = []

    def popen(*command, **options):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        children.append(subprocess.Popen(list(map(str, command)), **quiet | options))
        return children[-1]

    yield popen
    for child in children:
        child.kill()
        child.communicate()


def test_on_macos_nothing_is_forked_and_the_result_is_the_same(shop, monkeypatch):
    mission = shop.load(**shop.mars(*PAIR))
    faults = [{"at": 0, "add": ["(sand w2)"]}, {"at": 1, "remove": ["(listening base)"]}]
    faults = with_settings(mission, faults=faults).scenario.faults
    choices = [SimpleNamespace(at=fault.at, fault=fault) for fault in faults]
    forked = branching.run_branches(mission, [], choices, math.inf)
    monkeypatch.setattr(branching, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("it forked"), raising=False)
    assert branching.run_branches(mission, [], choices, math.inf) == forked


def test_the_result_does_not_depend_on_who_runs_the_missions(shop, start):
    shop.load(**shop.mars(*PAIR))
    explore = ["explore", shop.folder / "mission.yaml", *OPTIONS, "--out"]
    alone, cores, cluster = (shop.folder / name for name in ("alone", "cores", "cluster"))

    def under_way(out):
        log = out / "missions.jsonl"
        until(lambda: log.exists() and log.read_text().count("\n") > 1, "the first missions")

    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    start(*dask, "scheduler", *local, "--port", port)
    solo = ["--no-nanny", "--nthreads", 1, "--local-directory", shop.folder]
    workers = [start(*dask, "worker", address, *local, *solo) for _ in range(2)]

    assert cli(*explore, alone, "--jobs", 1).returncode == 0

    interrupted = start(*COMMAND, *explore, cores, "--jobs", 2)
    under_way(cores)
    family = psutil.Process(interrupted.pid).children(recursive=True)
    os.kill(interrupted.pid, signal.SIGINT)
    assert interrupted.wait(60) == 130
    until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), "workers")
    assert "Resumed after" in cli(*explore, cores, "--jobs", 2).stdout

    remote = start(*COMMAND, *explore, cluster, "--scheduler", address)
    under_way(cluster)
    assert remote.poll() is None
    workers[0].kill()
    assert remote.wait(120) == 0
    assert contents(alone) == contents(cores) == contents(cluster)
