"""Replays a trace on sets of facts, straight from the schemas.

It shares the PDDL reader with planmend, and nothing of its grounding or its simulator. A durative
action in a trace is run from its parts, not from its compressed form.
"""

from dataclasses import dataclass

from planmend.pddl import sexpr
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import Comparison, Junction, Literal, bind, to_atom


class IllegalTraceError(Exception):
    pass


@dataclass
class Run:
    action: str
    sound: bool  # whether it has had all that it needs so far
    added: set
    removed: set
    latched: list


class Replay:
    def __init__(self, task):
        self.task = task
        self.facts = set(task.init)
        self.goals = list(task.goals)
        self.running = {}  # by agent
        self._now = 0

    def _holds(self, formula, binding, facts):
        if isinstance(formula, Literal):
            atom = bind(formula.atom, binding)
            return (atom[1] == atom[2] if atom[0] == "=" else atom in facts) == formula.positive
        if isinstance(formula, Comparison):
            return self.task.compare(formula, binding)
        if isinstance(formula, Junction):
            values = (self._holds(part, binding, facts) for part in formula.parts)
        else:
            inner = self.task.signature.bindings(formula.variables, binding)
            values = (self._holds(formula.body, b, facts) for b in inner)
        return all(values) if formula.every else any(values)

    def _with_derived(self):
        facts = set(self.facts) if self.task.axioms else self.facts
        for stratum in sorted(set(self.task.strata.values())):
            axioms = [a for a in self.task.axioms if self.task.strata[a.predicate] == stratum]
            while new := {
                (axiom.predicate, *binding.values())
                for axiom in axioms
                for binding in self.task.signature.bindings(axiom.parameters, {})
                if self._holds(axiom.body, binding, facts)
            }.difference(facts):
                facts |= new
        return facts

    def _call(self, action):
        name, *arguments = to_atom(action)
        schema = self.task.schemas[name]
        return schema, {p.name: a for p, a in zip(schema.parameters, arguments, strict=True)}

    def _true(self, formula, action):
        return self._holds(formula, self._call(action)[1], self._with_derived())

    def _changes(self, effects, action):
        outer, facts = self._call(action)[1], self._with_derived()
        return [
            (bind(effect.literal.atom, binding), effect.literal.positive)
            for effect in effects
            for binding in self.task.signature.bindings(effect.variables, outer)
            if self._holds(effect.condition, binding, facts)
        ]

    def _make(self, changes):
        self.facts -= {atom for atom, positive in changes if not positive}
        self.facts |= {atom for atom, positive in changes if positive}

    def applicable(self, action):
        """Whether it can run whole, with nothing else going on."""
        return self._true(self._call(action)[0].precondition, action)

    def apply(self, action):
        self._make(self._changes(self._call(action)[0].effects, action))

    def start(self, agent, action):
        schema, before, latched = self._call(action)[0], set(self.facts), []
        parts = schema.durative
        sound = self._true(parts.at_start if parts else schema.precondition, action)
        if sound and parts:
            latched = self._changes(parts.latched_effects, action)
            self._make(self._changes(parts.start_effects, action))
        self.running[agent] = Run(action, sound, self.facts - before, before - self.facts, latched)
        self._watch()

    def can_end(self, agent):
        run = self.running[agent]
        schema = self._call(run.action)[0]
        needs = schema.durative.at_end if schema.durative else schema.precondition
        return run.sound and self._true(needs, run.action)

    def end(self, agent, ok):
        run = self.running.pop(agent)
        schema = self._call(run.action)[0]
        if ok:
            effects = schema.durative.end_effects if schema.durative else schema.effects
            self._make(run.latched + self._changes(effects, run.action))
        else:
            self.facts = self.facts - run.added | run.removed
        self._watch()

    def _watch(self):
        for run in self.running.values():
            if parts := self._call(run.action)[0].durative:
                run.sound &= self._true(parts.over_all, run.action)

    def formula(self, goal):
        return FormulaReader(self.task.signature).condition(sexpr.parse(Source("", goal)), {})

    def unmet(self):
        facts = self._with_derived()
        return [goal for goal in self.goals if not self._holds(self.formula(goal), {}, facts)]

    def step(self, line):
        """Take one line of the trace, as a dict."""
        event = line["event"]
        self._require(line["t"] >= self._now, line, "time runs backwards")
        self._now = line["t"]
        if event == "world":
            self.facts -= set(map(to_atom, line["remove"]))
            self.facts |= set(map(to_atom, line["add"]))
            self._watch()
        elif event == "goal":
            self.goals = [g for g in self.goals if g not in line["remove"]] + line["add"]
        elif event == "action_start":
            self._require(line["agent"] not in self.running, line, "the agent is busy")
            self.start(line["agent"], line["action"])
        elif event == "action_end":
            run, ok = self.running.get(line["agent"]), line["status"] == "ok"
            self._require(run and run.action == line["action"], line, "it was not started")
            self._require(not ok or self.can_end(line["agent"]), line, "it could not run")
            self.end(line["agent"], ok)
        elif event == "end":
            self._require(line["unmet"] == self.unmet(), line, f"in truth {self.unmet()} are unmet")

    @staticmethod
    def _require(condition, line, why):
        if not condition:
            raise IllegalTraceError(f"{why}: {line}")


def check_trace(task, lines):
    replay = Replay(task)
    for line in lines:
        replay.step(line)
    if lines[-1]["event"] != "end":
        raise IllegalTraceError("the trace has no end")
