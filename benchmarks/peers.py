"""The planners that a user would call to replan, timed as whole commands."""

import importlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from planmend.pddl.task import to_text
from planmend.planning.planners import fast_downward_binary


class Result(NamedTuple):
    seconds: float
    plan: list | None  # none if it ran out of time


def problem_text(mission, facts):
    """The mission's problem, from another state."""
    signature = mission.task.signature

    def own_type(name):
        return max(sorted(signature.objects[name]), key=lambda t: len(signature.supertypes[t]))

    typed = len(signature.supertypes) > 1
    objects = " ".join(
        f"{name} - {own_type(name)}" if typed else name for name in signature.objects
    )
    domain = mission.domain.text.lower().partition("(domain")[2].partition(")")[0]
    return (
        f"(define (problem p) (:domain {domain}) (:objects {objects})\n"
        f"(:init {' '.join(map(to_text, sorted(facts)))})\n"
        f"(:goal (and {' '.join(mission.task.goals)})))"
    )


def timed(command, folder, limit, plan="sas_plan"):
    began = time.perf_counter()
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **quiet) as child:
        try:
            child.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            return Result(limit, None)
        finally:
            if child.returncode is None:  # with the search that it has started
                os.killpg(child.pid, signal.SIGKILL)
    seconds, file = time.perf_counter() - began, Path(folder, plan)
    lines = file.read_text().splitlines() if file.exists() else None
    file.unlink(missing_ok=True)
    return Result(seconds, lines and [line for line in lines if line.startswith("(")])


def lama_first(home):
    """The search options that the driver's alias stands for."""
    sys.path.append(str(home))
    return [
        " ".join(word.split())
        for word in importlib.import_module("driver.aliases").ALIASES["lama-first"]
    ]


def lama_first_call(domain, problem, folder=None, limit=600):
    with tempfile.TemporaryDirectory() as own:
        folder = folder or own
        Path(folder, "d.pddl").write_text(domain)
        Path(folder, "p.pddl").write_text(problem)
        driver = [sys.executable, str(fast_downward_binary().parents[3] / "fast-downward.py")]
        command = [*driver, "--keep-sas-file", "--alias", "lama-first", "d.pddl", "p.pddl"]
        return timed(command, folder, limit)


def replan(domain, problem, pyperplan_limit=0):
    """lama-first, its search binary alone on the task that it translated, and perhaps pyperplan."""
    binary = fast_downward_binary()
    with tempfile.TemporaryDirectory() as folder:
        found = {"lama": lama_first_call(domain, problem, folder)}
        search, began = [binary, *lama_first(binary.parents[3])], time.perf_counter()
        with Path(folder, "output.sas").open() as task:
            status = subprocess.run(search, stdin=task, cwd=folder, capture_output=True).returncode
        assert (status == 0) == (found["lama"].plan is not None), "the two should agree"
        found["search"] = Result(time.perf_counter() - began, None)
        if pyperplan_limit:
            command = [
                sys.executable,
                "-m",
                "pyperplan",
                "-s",
                "gbf",
                "-H",
                "hff",
                "d.pddl",
                "p.pddl",
            ]
            found["pyperplan"] = timed(command, folder, pyperplan_limit, "p.pddl.soln")
    return found
