"""The central planner for missions with numbers and time: Kairos, on the user's own domain.

It is handed the true state after the last fault struck. A late action strikes when it ends. The
actions then running end as they did in the trace, and the timed literals still to come keep their
times. The only change to the domain is a lock, which lets each robot run one action at a time and
a crashed one none.

Kairos is given the running actions' results at once, though their robots stay locked until they
end. A plan that it finds therefore counts only if it also works in the replay, with the true times.
"""

import copy
import functools
import tempfile
from pathlib import Path

from harness.judges import kairos
from harness.replay import Replay
from planmend.pddl import sexpr
from planmend.pddl.expressions import TOTAL_COST
from planmend.pddl.source import Source
from planmend.pddl.task import to_atom, to_text

COMPLETE, UNSAVABLE, SAVABLE = "complete", "lost, unsavable", "lost, savable"
EXHAUSTED = "lost, search exhausted"  # Kairos ran out of states, in a search that is not complete
UNDECIDED = "undecided"
IDLE = "oracle-idle"
GAP = 0.0001  # between an effect and its use


def _agent_place(mission, name):
    """The place of the parameter that names the action's robot. None if any robot may do it."""
    members, parameters = mission.task.signature.members, mission.task.schemas[name].parameters
    kinds = [set(members(parameter.types)) for parameter in parameters]
    return next((n for n, kind in enumerate(kinds) if kind and kind <= set(mission.agents)), None)


def locked_domain(mission):
    """An action that any robot may do gets that robot as a new first parameter."""
    parts = []
    for part in sexpr.parse(mission.domain)[1:]:
        if part.head == ":predicates":
            parts.append(f"{sexpr.render(part)[:-1]} ({IDLE} ?x - object))")
        elif part.head in (":action", ":durative-action"):
            parts.append(_locked_action(mission, part))
        else:
            parts.append(sexpr.render(part))
    return "(define " + "\n".join(parts) + ")"


def _locked_action(mission, tree):
    name, fields = tree[1], dict(zip(tree[2::2], map(sexpr.render, tree[3::2]), strict=True))
    if (place := _agent_place(mission, name)) is None:
        fields[":parameters"] = "(?oracle-robot - object " + fields[":parameters"][1:]
        idle = f"({IDLE} ?oracle-robot)"
    else:
        idle = f"({IDLE} {mission.task.schemas[name].parameters[place].name})"
    if tree.head == ":action":
        more = {":precondition": idle}
    else:
        more = {":condition": f"(at start {idle})"}
        more[":effect"] = f"(at start (not {idle})) (at end {idle})"
    fields |= {key: f"(and {text} {fields.get(key, '')})" for key, text in more.items()}
    return f"({tree.head} {name} {' '.join(f'{key} {text}' for key, text in fields.items())})"


def last_strike(mission, lines):
    """The number of the last line at which a fault struck. Each action fault must strike once."""
    waiting = {
        fault.action
        for fault in mission.scenario.faults
        if hasattr(fault, "action") and (fault.outcome == "fail" or fault.duration is not None)
    }
    last = 0
    for number, line in enumerate(lines):
        if line["event"] == "action_end" and line["action"] in waiting:
            waiting.remove(line["action"])
            last = number
        elif line["event"] in ("world", "crash"):
            last = number
    return last


def _literal(atom, value):
    if isinstance(value, bool):
        return to_text(atom) if value else f"(not {to_text(atom)})"
    return f"(= {to_text(atom)} {value:.9f})"


class NumericOracle:
    def __init__(self, mission, lines, seconds):
        self._mission, self._seconds = mission, seconds
        self._crashed = {f.crash for f in mission.scenario.faults if hasattr(f, "crash")}
        last = last_strike(mission, lines)
        self._now, self._replay = lines[last]["t"], Replay(mission.task)
        for line in lines[: last + 1]:
            self._replay.step(line)
        self._ends = {}  # for each running action's robot: when it ends, and whether it succeeds
        for line in lines[last + 1 :]:
            if line["event"] == "action_end" and line["agent"] in self._replay.running:
                self._ends.setdefault(line["agent"], (line["t"], line["status"] == "ok"))
        self._timed = [change for change in mission.task.timed if change.time > self._now]
        self.evidence = {}  # by file name: the last question to Kairos, and its answer

    def _copy(self):
        return copy.deepcopy(self._replay, {id(self._mission.task): self._mission.task})

    @functools.cached_property
    def _init(self):
        settled, signature = self._copy(), self._mission.task.signature
        settled.timed = [change for change in settled.timed if change.time <= self._now]
        for agent, (time, ok) in self._ends.items():
            settled.advance(time)
            settled.end(agent, ok)
        settled.advance(max([self._now, *(time for time, _ in self._ends.values())]))
        parts = [to_text(fact) for fact in sorted(settled.facts)]
        for name, parameters in signature.functions.items():
            for binding in signature.bindings(parameters, {}):
                term = (name, *binding.values())
                if term != TOTAL_COST or term in settled.numbers:
                    parts.append(_literal(term, float(settled.numbers.get(term, 0))))
        parts += [f"(at {t - self._now:.9f} {_literal(*change)})" for t, *change in self._timed]
        for agent in sorted(set(self._mission.agents) - self._crashed):
            wait = self._ends[agent][0] - self._now if self._timed and agent in self._ends else 0
            parts.append(f"(at {wait:.9f} ({IDLE} {agent}))" if wait else f"({IDLE} {agent})")
        return "\n".join(parts)

    def _problem(self, goals):
        tree = sexpr.parse(Source("", self._mission.problem.text))
        kept = (sexpr.render(p) for p in tree[1:] if p.head in ("problem", ":domain", ":objects"))
        return f"(define {' '.join(kept)}\n(:init {self._init})\n(:goal (and {' '.join(goals)})))"

    def ask(self, goals):
        """`SAVABLE` takes a plan that works, and `UNSAVABLE` a proof that there is none."""
        texts = {"domain.pddl": locked_domain(self._mission), "problem.pddl": self._problem(goals)}
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, name) for name in texts]
            for file in files:
                file.write_text(texts[file.name])
            answer = kairos(*files, self._seconds, "--epsilon", str(GAP))
        if answer.ending in ("refused", "crashed"):
            raise RuntimeError(f"Kairos {answer.ending} as the oracle: {answer.complaint}")
        self.evidence = texts | {"answer.txt": "\n".join(map(str, [answer.ending, *answer.steps]))}
        if answer.ending == "unsolvable":
            return UNSAVABLE
        if answer.ending == "solved":
            return SAVABLE if self._works(answer.steps, goals) else UNDECIDED
        return EXHAUSTED if "no plan found (exhausted)" in answer.complaint else UNDECIDED

    def _works(self, steps, goals):
        ends = [(time, "end", agent, ok) for agent, (time, ok) in self._ends.items()]
        origin = self._now if self._timed else max([self._now, *(end[0] for end in ends)])
        events, replay = ends, self._copy()
        for number, step in enumerate(steps):
            name, *arguments = to_atom(step["action"].lower())
            place = _agent_place(self._mission, name)
            agent = arguments.pop(0) if place is None else arguments[place]
            temporal = self._mission.task.temporal
            start = origin + (step["time"] if temporal else number)
            length = step.get("duration", 0) if temporal else 1
            parts = self._mission.task.schemas[name].durative
            chosen = length if parts and parts.duration is None else None
            events.append((start, "start", agent, (to_text((name, *arguments)), chosen)))
            events.append((start + max(length, GAP / 2), "end", agent, True))
        for time, kind, agent, what in sorted(events, key=lambda e: (round(e[0], 9), e[1])):
            replay.advance(round(time, 9), inclusive=kind == "start")
            if kind == "start":
                if agent in replay.running:
                    return False
                replay.start(agent, *what)
            elif what and not replay.can_end(agent):
                return False
            else:
                replay.end(agent, what)
        return set(goals).isdisjoint(replay.unmet())

    def verdict(self, unmet):
        """A mission was savable if any lost goal could be had together with those that were met."""
        met, found = [goal for goal in self._replay.goals if goal not in unmet], set()
        for goal in unmet:
            alone = self.ask([goal])  # far easier to rule out
            together = self.ask([*met, goal]) if met and alone != UNSAVABLE else alone
            if together == SAVABLE:
                return SAVABLE
            found.add(EXHAUSTED if (alone, together) == (EXHAUSTED, UNDECIDED) else together)
        return next(verdict for verdict in (UNDECIDED, EXHAUSTED, UNSAVABLE) if verdict in found)
