"""The central planner that a team is judged against: Fast Downward with its own translator.

It is handed the true state after the last fault struck, once the actions then running have ended.
An action that always fails strikes when it is first tried. The planner knows which actions those
are and which agents have crashed, and plans for the whole team at once, with each durative
action taken whole. It knows nothing of numbers, so it cannot judge a domain in which they decide
which actions exist.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness.replay import Replay
from planmend.pddl.task import Junction, Literal, match, to_atom, to_text
from planmend.planning.planners import fast_downward_binary

SECONDS = 30
SEARCH = "let(h, ff(), lazy_greedy([h], preferred=[h]))"


def _variables(parameters):
    return " ".join(parameter.name for parameter in parameters)


def _typing(parameters):
    return " ".join(
        f"(or {' '.join(f'(is-a-{kind} {p.name})' for kind in p.types)})" for p in parameters
    )


def _formula(formula):
    if isinstance(formula, Literal):
        return to_text(formula.atom) if formula.positive else f"(not {to_text(formula.atom)})"
    if isinstance(formula, Junction):
        return f"({'and' if formula.every else 'or'} {' '.join(map(_formula, formula.parts))})"
    word, joiner = ("forall", "imply") if formula.every else ("exists", "and")
    typing, body = _typing(formula.variables), _formula(formula.body)
    return f"({word} ({_variables(formula.variables)}) ({joiner} (and {typing}) {body}))"


def _effect(effect):
    condition = f"(and {_typing(effect.variables)} {_formula(effect.condition)})"
    text = f"(when {condition} {_formula(effect.literal)})"
    return f"(forall ({_variables(effect.variables)}) {text})" if effect.variables else text


def _allowed(task, schema, failing, agents, unable):
    """Conditions that rule out the actions which always fail, and those of `unable` agents."""
    names = [parameter.name for parameter in schema.parameters]
    for pattern in failing:
        if pattern[0] == schema.name:
            pairs = list(zip(names, pattern[1:], strict=True))
            first = {term: name for name, term in reversed(pairs) if term[0] == "?" != term}
            same = (f"(= {name} {first.get(term, term)})" for name, term in pairs if term != "?")
            yield f"(not (and {' '.join(same)}))"
    earlier = []
    for parameter in schema.parameters:
        members = set(task.signature.members(parameter.types))
        if members & set(unable):
            yield f"(or (is-able-to-{schema.name} {parameter.name}) {' '.join(earlier)})"
        if members & set(agents):
            earlier.append(f"(is-agent {parameter.name})")


def _domain(task, failing, agents, unable):
    signature = task.signature
    predicates = [
        f"({name} {' '.join(f'?x{n}' for n in range(len(takes)))})"
        for name, takes in signature.predicates.items()
    ]
    predicates += [f"(is-a-{kind} ?x)" for kind in signature.supertypes]
    predicates += [f"(is-able-to-{name} ?x)" for name in task.schemas]
    parts = [
        "(:requirements :adl :derived-predicates)",
        f"(:constants {' '.join(signature.objects)})",
        f"(:predicates (is-agent ?x) {' '.join(predicates)})",
    ]
    for axiom in task.axioms:
        body = f"(and {_typing(axiom.parameters)} {_formula(axiom.body)})"
        parts.append(f"(:derived ({axiom.predicate} {_variables(axiom.parameters)}) {body})")
    for schema in task.schemas.values():
        limits = _allowed(task, schema, failing, agents, unable[schema.name])
        parts.append(
            f"(:action {schema.name} :parameters ({_variables(schema.parameters)})"
            f" :precondition (and {_typing(schema.parameters)} {' '.join(limits)}"
            f" {_formula(schema.precondition)})"
            f" :effect (and {' '.join(map(_effect, schema.effects))}))"
        )
    return "(define (domain oracle)\n" + "\n".join(parts) + ")"


class Oracle:
    def __init__(self, mission, lines):
        self._mission = mission
        faults = mission.scenario.faults
        self._failing = [
            to_atom(fault.action)
            for fault in faults
            if getattr(fault, "outcome", None)
            and (fault.occurrence, fault.probability) == ("all", 1)
        ]
        crashed = [fault.crash for fault in faults if hasattr(fault, "crash")]
        gone = [(x["agent"], x["component"]) for x in lines if x.get("status") == "gone"]
        self._unable = {  # it knows only of components that are named after the action they serve
            name: crashed + [agent for agent, component in gone if component == name]
            for name in mission.task.schemas
        }
        last, tried = 0, set()
        for number, line in enumerate(lines):
            if line.get("status") == "failed" and line["action"] not in tried:
                tried.add(line["action"])
                if any(match(p, to_atom(line["action"])) is not None for p in self._failing):
                    last = number
            elif line["event"] in ("world", "goal", "crash", "component"):
                last = number
        self.replay = Replay(mission.task)
        for line in lines[: last + 1]:
            self.replay.step(line)
        for line in lines[last + 1 :]:
            if line["event"] == "action_end" and line["agent"] in self.replay.running:
                self.replay.end(line["agent"], line["status"] == "ok")
        self.goals = self.replay.goals

    def allows(self, action):
        call = to_atom(action)
        agent = next(name for name in call[1:] if name in self._mission.agents)
        able = agent not in self._unable[call[0]]
        return able and all(match(p, call) is None for p in self._failing)

    def reaches(self, goals):
        """True or False; None if Fast Downward ran out of time."""
        task = self._mission.task
        facts = sorted(self.replay.facts)
        for name, unable in self._unable.items():
            facts += [(f"is-able-to-{name}", o) for o in task.signature.objects if o not in unable]
        facts += [("is-agent", name) for name in self._mission.agents]
        facts += [(f"is-a-{k}", o) for o, kinds in task.signature.objects.items() for k in kinds]
        problem = (
            f"(define (problem p) (:domain oracle) (:init {' '.join(map(to_text, facts))})"
            f" (:goal (and {' '.join(map(self._goal, goals))})))"
        )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "d").write_text(
                _domain(task, self._failing, self._mission.agents, self._unable)
            )
            Path(folder, "p").write_text(problem)
            options = {"cwd": folder, "capture_output": True, "timeout": SECONDS}
            try:
                translate = [sys.executable, "-m", "fast_downward.translate", "d", "p"]
                subprocess.run(translate, check=True, **options)
                search = [fast_downward_binary(), "--search", SEARCH]
                sas = Path(folder, "output.sas").read_bytes()
                status = subprocess.run(search, input=sas, **options).returncode
            except subprocess.TimeoutExpired:
                return None
        return {0: True, 11: False, 12: False}[status]

    def _goal(self, text):
        return _formula(self.replay.formula(text))

    def verdict(self, unmet):
        """How a mission that left these goals unmet is judged."""
        if not unmet:
            return "all goals met"
        met = [goal for goal in self.goals if goal not in unmet]
        alone = {goal: self.reaches([goal]) for goal in unmet}
        extra = [can and self.reaches([*met, goal]) for goal, can in alone.items()]
        if any(extra):
            return "lost though savable"
        return "undecided" if None in extra else "no planner could do better"
