"""Replays a trace on sets of facts and a table of numbers, straight from the schemas.

It shares the PDDL reader with planmend, and nothing of its grounding or its simulator. A durative
action in a trace is run from its parts, not from its compressed form.
"""

import operator
from dataclasses import dataclass, field

from planmend.pddl import sexpr
from planmend.pddl.changes import with_objects
from planmend.pddl.expressions import DURATION, ELAPSED, RELATIONS, Comparison, evaluate
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import Junction, Literal, bind, to_atom


class IllegalTraceError(Exception):
    pass


@dataclass
class Run:
    action: str
    sound: bool  # whether it has had all that it needs so far
    added: set
    removed: set
    latched: list
    duration: float = 0
    gains: list = field(default_factory=list)  # what it has added to numbers so far
    latched_updates: list = field(default_factory=list)


UPDATES = {
    "increase": operator.add,
    "decrease": operator.sub,
    "scale-up": operator.mul,
    "scale-down": operator.truediv,
    "assign": lambda _, new: new,
}


class Replay:
    def __init__(self, task):
        self.task = task
        self.facts = set(task.init)
        self.goals = list(task.goals)
        self.running = {}  # by agent
        self.numbers = dict(task.numbers)
        self.timed = list(task.timed)  # those still to come
        self._now = 0

    def _value(self, expression, binding):
        """The binding also has the values of `?duration` and `#t`, by those functions."""
        return evaluate(expression, lambda f: binding.get(f, self.numbers.get(bind(f, binding), 0)))

    def _holds(self, formula, binding, facts):
        if isinstance(formula, Literal):
            atom = bind(formula.atom, binding)
            return (atom[1] == atom[2] if atom[0] == "=" else atom in facts) == formula.positive
        if isinstance(formula, Comparison):
            left, right = (self._value(side, binding) for side in (formula.left, formula.right))
            return RELATIONS[formula.relation](left, right) == formula.positive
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
        binding = {p.name: a for p, a in zip(schema.parameters, arguments, strict=True)}
        durations = [run.duration for run in self.running.values() if run.action == action]
        if not durations and schema.durative:
            durations = [self._value(schema.durative.duration or 0, binding)]
        return schema, binding | {DURATION: next(iter(durations), 1)}

    def _due(self, action, moment):
        """Its updates of this moment whose conditions hold, each with its binding."""
        (schema, outer), facts = self._call(action), self._with_derived()
        return [
            (update, binding)
            for update in (schema.durative or schema).updates
            if update.moment == moment
            for binding in self.task.signature.bindings(update.variables, outer)
            if self._holds(update.condition, binding, facts)
        ]

    def _update(self, due, elapsed=0):
        """Returns what was added to each number."""
        amounts = [
            (bind(u.function, b), u.operation, self._value(u.amount, b | {ELAPSED: elapsed}))
            for u, b in due
        ]
        gains = []
        for term, operation, amount in amounts:
            old = self.numbers.get(term, 0)
            self.numbers[term] = UPDATES[operation](old, amount)
            gains.append((term, self.numbers[term] - old))
        return gains

    def _flow(self, until):
        if until > self._now:
            for run in (run for run in self.running.values() if run.sound):
                run.gains += self._update(self._due(run.action, "flow"), until - self._now)
            self._now = until
            self._watch()

    def advance(self, time, inclusive=True):
        """Let time pass. Within an instant, timed literals come after the actions' ends."""
        while self.timed and (
            self.timed[0].time < time or (inclusive and self.timed[0].time == time)
        ):
            at, atom, value = self.timed.pop(0)
            self._flow(at)
            if isinstance(value, bool):
                self._make([(atom, value)])
            else:
                self.numbers[atom] = value
            self._watch()
        self._flow(time)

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

    def start(self, agent, action, duration=None):
        (schema, binding), before = self._call(action), set(self.facts)
        parts = schema.durative
        run = Run(action, True, set(), set(), [], duration or binding[DURATION])
        self.running[agent] = run
        run.sound = self._true(parts.at_start if parts else schema.precondition, action)
        if run.sound and parts:
            run.latched = self._changes(parts.latched_effects, action)
            run.latched_updates = self._due(action, "latched")
            changes = self._changes(parts.start_effects, action)
            run.gains = self._update(self._due(action, "start"))
            self._make(changes)
        run.added, run.removed = self.facts - before, before - self.facts
        self._watch()

    def can_end(self, agent):
        run = self.running[agent]
        schema = self._call(run.action)[0]
        needs = schema.durative.at_end if schema.durative else schema.precondition
        return run.sound and self._true(needs, run.action)

    def end(self, agent, ok):
        run = self.running[agent]
        schema = self._call(run.action)[0]
        if ok:
            effects = schema.durative.end_effects if schema.durative else schema.effects
            changes = run.latched + self._changes(effects, run.action)
            self._update(run.latched_updates + self._due(run.action, "end"))
            self._make(changes)
        else:
            self.facts = self.facts - run.added | run.removed
            for term, gain in run.gains:
                self.numbers[term] -= gain
        del self.running[agent]
        self._watch()

    def _watch(self):
        for run in self.running.values():
            if parts := self._call(run.action)[0].durative:
                run.sound &= self._true(parts.over_all, run.action)

    def _unsound(self):
        """A doomed action's continuous effects stop at a moment that a trace does not fix."""
        return not all(run.sound for run in self.running.values())

    def formula(self, goal):
        return FormulaReader(self.task.signature).condition(sexpr.parse(Source("", goal)), {})

    def unmet(self):
        facts = self._with_derived()
        return [goal for goal in self.goals if not self._holds(self.formula(goal), {}, facts)]

    def step(self, line):
        """Take one line of the trace, as a dict."""
        event = line["event"]
        self._require(line["t"] >= self._now, line, "time runs backwards")
        self.advance(line["t"], inclusive=event in ("timed", "world", "action_start", "end"))
        if event == "numbers":
            for term, value in line["values"].items():
                true = self.numbers.get(to_atom(term), 0)
                self._require(
                    abs(true - value) < 1e-5 or self._unsound(), line, f"{term} is {true}"
                )
        elif event == "world":
            self.numbers |= {to_atom(term): value for term, value in line.get("set", {}).items()}
            self.facts -= set(map(to_atom, line["remove"]))
            self.facts |= set(map(to_atom, line["add"]))
            self._watch()
        elif event == "objects":
            self.task = with_objects(self.task, line["add"], line.get("remove", []))
        elif event == "goal":
            for goal in line["remove"] if line.get("done") else ():
                self._require(goal not in self.unmet(), line, f"{goal} is not done")
            self.goals = [g for g in self.goals if g not in line["remove"]] + line["add"]
        elif event == "action_start":
            self._require(line["agent"] not in self.running, line, "the agent is busy")
            self.start(line["agent"], line["action"], line.get("duration"))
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
