"""The soccer robot of Weber and Wotawa, as the bundled scenarios declare it."""

import copy

import yaml

from missions import ROOT, shipped

_BUNDLED = yaml.safe_load((ROOT / "scenarios" / "soccer-kicker-fails.yaml").read_text())
SYSTEM = _BUNDLED["systems"]["robot"]
SCORE, DEFEND = _BUNDLED["agents"]["striker"]["strategy"]
SCORED = "(is_at ball opp_goal)"
FAST = ["goto", "grab_ball", "dribble", "score"]


def soccer(strategy=None, system=None, **scenario):
    """Scenario keys. `system` replaces some of the robot's own."""
    return {
        **shipped("soccer", "striker", "robot"),
        "durations": _BUNDLED["durations"],
        "systems": {"robot": copy.deepcopy(SYSTEM) | (system or {})},
        "agents": {"striker": {"strategy": strategy}} if strategy else {},
        **scenario,
    }


def pitch(shop, goal, robots=("striker",), init="", **scenario):
    """The same with another goal, and perhaps more robots, all of which see everything."""
    things = ("ball", "own_goal", "opp_goal", "x")
    seen = " ".join(f"(perc {robot} {thing})" for robot in robots for thing in things)
    problem = f"""(define (problem p) (:domain soccer)
      (:objects {" ".join(robots)} - robot own_goal opp_goal x - thing)
      (:init {seen} (closer striker ball) {init}) (:goal {goal}))"""
    return soccer(**scenario) | {"problem": str(shop.write("pitch.pddl", problem))}


def fails(component, at=1, agent="striker", **more):
    return {"at": at, "agent": agent, "component": component, **more}


def names(finished, agent="striker"):
    return [action[1:-1].split()[0] for action in finished.did(agent)]
