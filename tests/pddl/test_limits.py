"""Input past a limit is refused, by a process that stays small."""

import subprocess
import sys

import pytest

HEAD = "domain: d.pddl\nproblem: p.pddl\nagent_types: [bot]\n"
ALIASES = "".join(f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 9)}]\n" for n in range(9))
THINGS = " ".join(f"t{n}" for n in range(200))
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.run([sys.executable, "-m", "planmend", *sys.argv[1:]]).returncode
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak >> (20 if sys.platform == "darwin" else 10))
sys.exit(status)
"""  # a direct child of the tests would begin with their peak of memory as its own


def domain(parameters="", precondition="(and)", effect="(done)", types=""):
    return f"""(define (domain d) (:types bot thing {types})
      (:predicates (done) (ok ?x - thing) (pair ?x ?y - thing) (triple ?x ?y ?z - thing))
      (:action work :parameters (?b - bot {parameters} - thing)
        :precondition {precondition} :effect {effect}))"""


CASES = {
    "pddl size": ("d.pddl", lambda: ";" * 9 * 2**20, "d.pddl: the file is larger than 8 MiB"),
    "yaml size": ("s.yaml", lambda: HEAD + "#" * 2**20, "s.yaml: the file is larger than 1 MiB"),
    "pddl nesting": ("d.pddl", lambda: "(" * 10**6, "d.pddl:1: parentheses are nested more than"),
    "yaml nesting": ("s.yaml", lambda: HEAD + "x: " + "[" * 10**5, "s.yaml:4: nested more than 30"),
    "aliases": ("s.yaml", lambda: f"k0: &k0 x\n{ALIASES}", "expands to more than 200,000 values"),
    "long aliases": ("s.yaml", lambda: f"k0: &k0 {'x' * 10**5}\n{ALIASES}", "to more than 8 MiB"),
    "types": (
        "d.pddl",
        lambda: domain(types=" ".join(f"k{n}" for n in range(3000))),
        "2,000 types",
    ),
    "free parameters": (
        "d.pddl",
        lambda: domain("?p ?q ?r ?s ?t"),
        "d.pddl:3: with action 'work' there are more than 500,000 ground actions",
    ),
    "joined parameters": (
        "d.pddl",
        lambda: domain("?p ?q ?r ?s", "(and (ok ?p) (ok ?q) (ok ?r) (ok ?s))"),
        "d.pddl:3: with action 'work' there are more than 500,000 ground actions",
    ),
    "facts": (
        "d.pddl",
        lambda: domain("?p", effect="(forall (?y ?z - thing) (triple ?p ?y ?z))"),
        "d.pddl:3: with action 'work' there are more than 200,000 ground facts",
    ),
    "quantifiers": (
        "d.pddl",
        lambda: domain(precondition="(forall (?x ?y - thing) (exists (?z - thing) (pair ?x ?z)))"),
        "d.pddl:4: this exists has more than 100,000 cases",
    ),
    "plan": ("own.plan", lambda: "(work a)\n" * 20_000, "own.plan:10001: the plan has more than"),
}


@pytest.mark.parametrize(
    ("case", "command"), [*((case, "check") for case in CASES), ("joined parameters", "run")]
)
def test_it_is_refused_in_little_memory(shop, case, command):
    name, make, message = CASES[case]
    facts = " ".join(f"(ok {thing})" for thing in THINGS.split())
    shop.write("s.yaml", HEAD + "plan: own.plan\n" * (case == "plan"))
    shop.write("d.pddl", domain())
    shop.write(
        "p.pddl",
        f"(define (problem p) (:objects a - bot {THINGS} - thing) (:init {facts}) (:goal (done)))",
    )
    shop.write(name, make())
    arguments = [sys.executable, "-c", LAUNCHER, command, "s.yaml"]
    result = subprocess.run(arguments, cwd=shop.folder, capture_output=True, text=True, timeout=120)
    assert result.returncode == 2
    assert message in result.stderr
    assert int(result.stdout.splitlines()[-1]) < 250
