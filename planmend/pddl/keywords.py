"""PDDL's keywords: those that planmend reads, and those that it refuses by name."""

from __future__ import annotations

from typing import NamedTuple

FIELDS = {
    ":action": (":agent", ":parameters", ":precondition", ":effect"),
    ":durative-action": (":agent", ":parameters", ":duration", ":condition", ":effect"),
}
SECTIONS = {
    "domain": (":types", ":constants", ":predicates", ":functions", ":derived", *FIELDS),
    "problem": (":domain", ":objects", ":init", ":goal", ":metric"),
}
UPDATES = ("increase", "decrease", "assign", "scale-up", "scale-down")
MOMENTS = (["at", "start"], ["over", "all"], ["at", "end"])


class Foreign(NamedTuple):
    """A feature that planmend does not read, and what a user can write in its place."""

    feature: str
    advice: str


_AS_A_FAULT = "and put each surprise in the scenario's faults, or report it from the robot"
_SENSING = Foreign(
    "sensing actions (contingent PDDL)",
    f"Write the outcome that you expect as the action's :effect, {_AS_A_FAULT}",
)
_UNCERTAIN = Foreign(
    "uncertain initial facts (contingent PDDL)",
    f"State the likeliest facts in :init, {_AS_A_FAULT}",
)
_CHANCE = f"Write the likeliest outcome as a plain effect, {_AS_A_FAULT}"
_HIERARCHY = "Give the goal as a (:goal ...), or write the methods as an agent's program"
_CONSTRAINTS = Foreign(
    "trajectory constraints",
    "Add them to the actions' conditions, or have them checked as the scenario's constraints",
)

FOREIGN_KEYWORDS = {
    ":process": Foreign(
        "PDDL+ processes", "Write the change as an effect of the :durative-action that causes it"
    ),
    ":event": Foreign(
        "PDDL+ events",
        "Write it as a (when ...) effect of the action that sets it off, or as a scenario's fault",
    ),
    ":constraints": _CONSTRAINTS,
    ":constraint": _CONSTRAINTS,
    ":task": Foreign("hierarchical tasks", _HIERARCHY),
    ":htn": Foreign("hierarchical tasks", _HIERARCHY),
    ":method": Foreign("hierarchical methods", _HIERARCHY),
    ":multi-functions": Foreign(
        "multi-functions", "Declare each as a predicate, with its value as one more argument"
    ),
    ":observe": _SENSING,
    ":sensor": _SENSING,
    ":sense": _SENSING,
}
FOREIGN_FORMULAS = {
    "oneof": Foreign("non-deterministic effects", _CHANCE),
    "probabilistic": Foreign("probabilistic effects", _CHANCE),
    "preference": Foreign("preferences", "Make it a goal or a condition, or leave it out"),
    "unknown": _UNCERTAIN,
}
FOREIGN_IN_INIT = {**FOREIGN_FORMULAS, "oneof": _UNCERTAIN, "or": _UNCERTAIN}
