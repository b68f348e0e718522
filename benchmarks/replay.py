"""Replays a trace on sets of facts, straight from the schemas.

It shares the PDDL reader with planmend, and nothing of its grounding or its simulator.
"""

from planmend.model import sexpr
from planmend.model.formulas import FormulaReader
from planmend.model.lifted import Junction, Literal, bind, to_atom
from planmend.model.source import Source


class IllegalTraceError(Exception):
    pass


class Replay:
    def __init__(self, task):
        self.task = task
        self.facts = set(task.init)
        self.goals = list(task.goals)
        self.running = {}  # by agent: the action, and whether it could start
        self._now = 0

    def _holds(self, formula, binding, facts):
        if isinstance(formula, Literal):
            atom = bind(formula.atom, binding)
            return (atom[1] == atom[2] if atom[0] == "=" else atom in facts) == formula.positive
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

    def applicable(self, action):
        schema, binding = self._call(action)
        return self._holds(schema.precondition, binding, self._with_derived())

    def apply(self, action):
        (schema, outer), facts = self._call(action), self._with_derived()
        changes = [
            (bind(effect.literal.atom, binding), effect.literal.positive)
            for effect in schema.effects
            for binding in self.task.signature.bindings(effect.variables, outer)
            if self._holds(effect.condition, binding, facts)
        ]
        self.facts -= {atom for atom, positive in changes if not positive}
        self.facts |= {atom for atom, positive in changes if positive}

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
        elif event == "goal":
            self.goals = [g for g in self.goals if g not in line["remove"]] + line["add"]
        elif event == "action_start":
            self._require(line["agent"] not in self.running, line, "the agent is busy")
            self.running[line["agent"]] = line["action"], self.applicable(line["action"])
        elif event == "action_end":
            action, could_start = self.running.pop(line["agent"], (None, False))
            self._require(action == line["action"], line, "it was not started")
            if line["status"] == "ok":
                self._require(could_start and self.applicable(action), line, "it could not run")
                self.apply(action)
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
