"""Small worlds to run missions in, and a handy view of how one went."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import planmend
from harness.random_faults import run_mission
from harness.replay import check_trace
from planmend.planning.kairos import kairos_binary
from planmend.planning.planners import fast_downward_binary

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
MARS = ROOT / "domains" / "mars" / "domain.pddl"
PLANT = {
    "domain": str(DATA / "plant-domain.pddl"),
    "problem": str(DATA / "plant-problem.pddl"),
    "agent_types": ["robot"],
}


def shipped(folder, problem, *agent_types):
    files = ROOT / "domains" / folder
    return {
        "domain": str(files / "domain.pddl"),
        "problem": str(files / f"{problem}.pddl"),
        "agent_types": list(agent_types),
    }


DELIVERY = shipped("starter", "problem", "robot")
HARBOUR = shipped("harbour", "three-quays", "crane", "barge")
COURIERS = shipped("couriers", "small-town", "driver", "van")
AIR_TAXI = shipped("air-taxi", "three-pads", "taxi")
COMMAND = [sys.executable, "-m", "planmend"]

needs_fast_downward = pytest.mark.skipif(
    not fast_downward_binary(), reason="Fast Downward has no wheel for this platform"
)
needs_kairos = pytest.mark.skipif(not kairos_binary(), reason="Kairos has no wheel here")
needs_prosody = pytest.mark.skipif(not shutil.which("prosody"), reason="Prosody is not installed")
PLANNERS = [pytest.param("fast-downward", marks=needs_fast_downward), "pyperplan"]


def noise(characters):
    """A PDDL comment that does not compress."""
    return f"; {random.Random(0).randbytes(characters // 2).hex()}\n"


def cli(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


class FinishedRun:
    """A finished mission, whose trace has been checked against the PDDL."""

    def __init__(self, mission, **options):
        self.mission = mission
        self.summary, self.lines = run_mission(mission, **options)
        check_trace(mission.task, self.lines)
        self.unmet = self.summary.unmet
        self.levels = [recovery.by for recovery in self.summary.recoveries]

    def events(self, event, **where):
        return [x for x in self.lines if x["event"] == event and where.items() <= x.items()]

    def did(self, agent):
        return [line["action"] for line in self.events("action_end", agent=agent, status="ok")]

    def spans(self):
        """Each action that was started, as (action, start, end, status)."""
        begun, found = {}, []
        for line in self.lines:
            if line["event"] == "action_start":
                begun[line["agent"]] = line["t"]
            elif line["event"] == "action_end":
                found.append((line["action"], begun[line["agent"]], line["t"], line["status"]))
        return found

    def talk(self):
        """The help messages, as (sender, performative, recipient)."""
        said = (m for m in self.events("message") if m["conversation"].startswith("help"))
        return [(m["from"], m["performative"], m["to"]) for m in said]


class Workshop:
    """Writes missions into a test's folder."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def load(self, **scenario):
        return planmend.load(self.write("mission.yaml", json.dumps(scenario, indent=1)))

    def refusal(self, **scenario):
        """The error, with file names relative to the folder."""
        with pytest.raises(planmend.InputError) as caught:
            self.load(**scenario)
        return str(caught.value).replace(f"{self.folder}{os.sep}", "")

    def run_mission(self, transport="memory", **scenario):
        return FinishedRun(self.load(**scenario), transport=transport)

    def pddl(self, domain, problem, **scenario):
        self.write("d.pddl", domain)
        self.write("p.pddl", problem)
        return {"domain": "d.pddl", "problem": "p.pddl", **scenario}

    def mars(self, paths, rovers, rocks, init="", goal=None, **scenario):
        """`paths` reads "1-2 2>3": both ways, and one way. Rovers and rocks map to waypoints.

        The lander is at w1 and in sight of every waypoint. Rover `a` has a microscope.
        """
        ways = [(p[0], p[2]) for p in paths.split()] + [
            (p[2], p[0]) for p in paths.split() if p[1] == "-"
        ]
        places = sorted({w for way in ways for w in way})
        facts = [f"(path w{x} w{y})" for x, y in ways] + [f"(in_sight w{w} w1)" for w in places]
        facts += [f"(at {name} w{w})" for name, w in rovers.items()]
        facts += [f"(rock_at {name} w{w})" for name, w in rocks.items()]
        problem = f"""(define (problem test) (:domain mars)
            (:objects {" ".join(rovers)} - rover  base - lander  {" ".join(rocks)} - rock
                      {" ".join(f"w{w}" for w in places)} - waypoint)
            (:init (lander_at base w1) (listening base) (has_microscope a) {init} {" ".join(facts)})
            (:goal (and {goal or " ".join(f"(sent {name})" for name in rocks)})))"""
        return self.pddl(MARS.read_text(), problem, agent_types=["rover", "lander"], **scenario)

    def programmed(self, text, agent="robot", **settings):
        """The `agents` of a scenario in which this one has the program."""
        self.write(f"{agent}.3apl", text)
        return {agent: {"program": f"{agent}.3apl", **settings}}

    def run_program(self, text, **scenario):
        return self.run_mission(agents=self.programmed(text), **scenario)

    def run_mars(self, *world, **scenario):
        return self.run_mission(**self.mars(*world, **scenario))


def case(folder, *agent_types):
    """The files of one of the small missions in `data/cases`."""
    files = {name: str(DATA / "cases" / folder / f"{name}.pddl") for name in ("domain", "problem")}
    return files | {"agent_types": list(agent_types)}


def changed(shop, folder, *pairs):
    """The same, with each old text in its domain or its problem replaced by the new."""
    texts = [(DATA / "cases" / folder / f"{n}.pddl").read_text() for n in ("domain", "problem")]
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert any(old in text for text in texts), old
        texts = [text.replace(old, new) for text in texts]
    return shop.pddl(*texts)


# No plan exists, and a planner takes very long to find that out.
PARITY = """(define (domain parity) (:requirements :adl) (:types hand switch)
  (:predicates (on ?s - switch))
  (:action flip :parameters (?h - hand ?a ?b - switch) :precondition (not (= ?a ?b))
    :effect (and (when (on ?a) (not (on ?a))) (when (not (on ?a)) (on ?a))
                 (when (on ?b) (not (on ?b))) (when (not (on ?b)) (on ?b)))))"""
SWITCHES = " ".join(f"s{n}" for n in range(31))
ALL_ON = f"""(define (problem p) (:domain parity) (:objects h - hand {SWITCHES} - switch) (:init)
  (:goal (forall (?s - switch) (on ?s))))"""
