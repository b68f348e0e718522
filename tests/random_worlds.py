"""Small random ADL missions, and a central planner for them that simply visits every state."""

import copy
import itertools

from planmend.pddl.task import to_text

ROBOTS, THINGS = ["r1", "r2", "r3"], ["x", "y"]
PREDICATES = {
    "p": ["thing"],
    "q": ["thing"],
    "own": ["robot"],
    "s": [],
    "t": [],
    "fixed": ["thing"],
}
MEMBERS = {"robot": ROBOTS, "thing": THINGS}
FACTS = [
    to_text((name, *arguments))
    for name, kinds in PREDICATES.items()
    for arguments in itertools.product(*(MEMBERS[kind] for kind in kinds))
]


def _atom(rng, names, things):
    name = rng.choice(names)
    kinds = PREDICATES.get(name, ["thing"])
    return to_text((name, *("?r" if kind == "robot" else rng.choice(things) for kind in kinds)))


def _literal(rng, names, things, positive=0.7):
    atom = _atom(rng, names, things)
    return atom if rng.random() < positive else f"(not {atom})"


def _condition(rng, names, things, depth):
    kind = rng.choice(["literal"] * 5 + ["or", "imply", "forall", "exists"]) if depth else "literal"
    if kind == "literal":
        return _literal(rng, names, things)
    if kind in ("or", "imply"):
        left, right = (_condition(rng, names, things, depth - 1) for _ in range(2))
        return f"({kind} {left} {right})"
    variable = f"?v{depth}"
    return f"({kind} ({variable} - thing) {_condition(rng, names, [variable], depth - 1)})"


def _action(rng, number, readable, depth):
    things, writable = ["?o", "?o", *THINGS], [name for name in PREDICATES if name != "fixed"]
    needs = [_condition(rng, readable, things, depth) for _ in range(rng.randint(1, 2))]
    needs += [f"(= ?r {rng.choice(ROBOTS)})"] * (rng.random() < 0.7)
    effects = [_literal(rng, writable, things, 0.9), _literal(rng, writable, things, 0.3)]
    if depth and rng.random() < 0.4:
        when = f"(when {_condition(rng, readable, ['?e'], 1)} {_literal(rng, writable, ['?e'])})"
        effects = [*effects[: rng.choice([0, 2, 2])], f"(forall (?e - thing) {when})"]
    return (
        f"(:action a{number} :parameters (?r - robot ?o - thing)\n"
        f" :precondition (and {' '.join(needs)})\n :effect (and {' '.join(effects)}))"
    )


def _durative(rng, number, readable, depth):
    """With locks, facts that its start makes true for its later part, and latched effects."""
    things, writable = ["?o", "?o", *THINGS], [name for name in PREDICATES if name != "fixed"]
    moments = ["at start", "over all", "at end"]
    needs = [f"({rng.choice(moments)} {_condition(rng, readable, things, depth)})" for _ in "12"]
    needs = needs[: rng.randint(1, 2)]
    needs += [f"(at start (= ?r {rng.choice(ROBOTS)}))"] * (rng.random() < 0.7)
    effects = [
        f"({rng.choice(moments[::2])} {_literal(rng, writable, things, sign)})"
        for sign in (0.9, 0.3)
    ]
    if rng.random() < 0.5:
        fact = _atom(rng, writable, things)
        held, released = rng.sample([fact, f"(not {fact})"], 2)
        effects += [f"(at start {held})", f"(at end {released})"]
        needs += rng.choice([[], [f"(at start {released})"], [f"(over all {held})"]])
    if depth and rng.random() < 0.5:
        test, result = _condition(rng, readable, ["?e"], 1), _literal(rng, writable, ["?e"])
        when = f"({rng.choice(moments[::2])} (forall (?e - thing) (when {test} {result})))"
        latched = f"(forall (?e - thing) (when (at start {test}) (at end {result})))"
        effects.append(rng.choice([when, when, latched]))
    return (
        f"(:durative-action a{number} :parameters (?r - robot ?o - thing)\n"
        f" :duration (= ?duration {rng.choice([0, 0.5, 1, 1, 2, 2.25, 3])})\n"
        f" :condition (and {' '.join(needs)})\n :effect (and {' '.join(effects)}))"
    )


def random_pddl(rng, derived=True, durative=False):
    depth, shared = rng.choice([0, 2]), [name for name in PREDICATES if name != "own"]
    extra = ["d"] * (derived and depth > 0 and not durative)
    declared = " ".join(
        to_text((name, *(f"?a - {kind}" for kind in PREDICATES.get(name, ["thing"]))))
        for name in [*PREDICATES, *extra]
    )
    rule = f"(or {_condition(rng, shared, ['?a'], 1)} (exists (?b - thing) (and (d ?b) (p ?a))))"
    parts = [f"(:derived (d ?a - thing) {rule})"] * len(extra)
    makers = [_durative, _durative, _durative, _action] if durative else [_action]
    for n in range(rng.randint(6, 10)):
        parts.append(makers[n % len(makers)](rng, n, [*PREDICATES, *extra], depth))
    domain = f"""(define (domain random) (:requirements :adl) (:types robot thing)
      (:constants {" ".join(ROBOTS)} - robot {" ".join(THINGS)} - thing) (:predicates {declared})
      {chr(10).join(parts)})"""
    goals = [_condition(rng, ["p", "q", "s", "t", *extra], THINGS, depth // 2) for _ in range(3)]
    problem = f"""(define (problem p) (:domain random)
      (:init {" ".join(fact for fact in FACTS if rng.random() < 0.4)})
      (:goal (and {" ".join(goals)})))"""
    return domain, problem


def load_random(shop, rng, durative, derived=True, **scenario):
    files = shop.pddl(*random_pddl(rng, derived, durative), agent_types=["robot"])
    return shop.load(**files, **scenario)


def ground_actions(task):
    return [to_text(call) for call in itertools.product(task.schemas, ROBOTS, THINGS)]


def reachable_goal_sets(replay, allowed):
    """Every set of goals that holds in some state that the allowed actions lead to."""
    replay = copy.copy(replay)
    seen, queue, found = {frozenset(replay.facts)}, [frozenset(replay.facts)], set()
    for state in queue:
        replay.facts = set(state)
        found.add(frozenset(replay.goals) - set(replay.unmet()))
        for action in [action for action in allowed if replay.applicable(action)]:
            replay.facts = set(state)
            replay.apply(action)
            if (successor := frozenset(replay.facts)) not in seen:
                seen.add(successor)
                queue.append(successor)
    return found
