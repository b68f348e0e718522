"""Scripts for PlanSys2's terminal, in place of a problem file."""

import pytest

import planmend
from missions import DATA
from planmend.pddl.task import to_text

FOLDER = DATA / "cases" / "script"
DOMAIN = (FOLDER / "domain.pddl").read_text()
LINES = [
    "set instance pip bot",
    "set instance post office",
    "set instance attic office",
    "set predicate (in pip post)",
    "set predicate (door post attic)",
    "set function (= (steps post attic) 2)",
    "set goal (and(served attic))",
]
SCRIPT = "\n".join(LINES) + "\n"


def read(shop, script):
    task = shop.load(**shop.pddl(DOMAIN, script)).task
    return sorted(task.signature.objects), sorted(map(to_text, task.init)), task.numbers, task.goals


def warnings(shop, script):
    return [w for w in shop.load(**shop.pddl(DOMAIN, script)).warnings if "p.pddl" in w]


def test_a_script_is_known_by_its_content(shop):
    facts = ["(door post attic)", "(in pip post)"]
    numbers = {("steps", "post", "attic"): 2}
    assert read(shop, SCRIPT) == (["attic", "pip", "post"], facts, numbers, ("(served attic)",))
    assert warnings(shop, SCRIPT) == []


@pytest.mark.parametrize(
    "script",
    [
        SCRIPT.upper(),
        SCRIPT.replace("\n", "\r\n"),
        SCRIPT.replace("(= (steps post attic) 2)", "(steps post attic) 2"),
        SCRIPT.replace("(= (steps post attic) 2)", "(steps post attic 2)"),
        SCRIPT.replace("(and(served attic))", "(and\n  (served attic)\n)"),
        SCRIPT.replace("(and(served attic))", "(served attic)"),
        "".join(f"> {line}\n" for line in LINES),
        "".join(f'echo "{line}" | ros2 run plansys2_terminal terminal\n' for line in LINES),
        f"#!/bin/bash\nset -e\nsource install/setup.bash\nterminal <<END\n{SCRIPT}END\n",
        f"# How to run\n\nType this (with care):\n```\n{SCRIPT}```\n",
        f"get domain\n{SCRIPT}get problem predicates\nget plan\nset instance late bot\n",
        f"{SCRIPT}run\nremove instance pip\n",
        f"set function (= (steps post attic) 9)\nset goal (served post)\nremove goal\n{SCRIPT}",
        f"{SCRIPT}set predicate (served post)\nremove predicate (served post)\n",
        f"{SCRIPT}set predicate (served post)\nremove predicate served post\n",
        f"{SCRIPT}set function (= (steps post post) 1)\nremove function (steps post post)\n",
        f"{SCRIPT}set instance shed office\nset predicate (served shed)\nremove instance shed\n",
    ],
)
def test_other_ways_to_write_the_same_script(shop, script):
    assert read(shop, script) == read(shop, SCRIPT)


def test_a_command_that_does_not_fit_has_no_effect_as_in_the_terminal(shop):
    script = f"{SCRIPT}set predicate (in pip cellar)\n"
    assert read(shop, script) == read(shop, SCRIPT)
    [warning] = warnings(shop, script)
    assert "p.pddl:8: unknown object 'cellar'" in warning


def test_a_goal_after_the_first_run_is_named_as_left_out(shop):
    [warning] = warnings(shop, f"{SCRIPT}run\nset goal (and (served post))\n")
    assert "p.pddl:9: 'set goal (and (served post))' is left out" in warning


@pytest.mark.parametrize(
    ("goal", "refusal"),
    [("", "p.pddl:6: the script sets no goal"), ("set goal (served cellar)", "p.pddl:7: unknown")],
)
def test_a_script_needs_a_goal_that_can_be_read(shop, goal, refusal):
    script = "\n".join([*LINES[:-1], goal])
    assert shop.refusal(**shop.pddl(DOMAIN, script)).startswith(refusal)


def test_the_runs_folder_has_the_script_and_the_same_problem_in_pddl(tmp_path):
    mission = planmend.load(FOLDER / "domain.pddl", FOLDER / "commands")
    planmend.run(mission, out=tmp_path, transport="memory")
    assert (tmp_path / "problem.script").read_text() == (FOLDER / "commands").read_text()
    assert (tmp_path / "problem.pddl").read_text().startswith("(define (problem")
    assert planmend.load(tmp_path / "scenario.yaml").task.init == mission.task.init
