"""How goals and robots stand, as the service's users are told."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

from planmend.formats.service import GoalRecord
from planmend.pddl.task import Atom, bind, match, to_atom, to_text
from planmend.service.http import bodies as b
from planmend.service.metrics import robot_state
from planmend.service.progress import Progress
from planmend.service.shift import ShiftRecorder
from planmend.service.state import ServiceState
from planmend.service.state_variables import Variable
from planmend.view.wording.narration import waiting


class Overview:
    """For one request, which must hold the service's lock."""

    def __init__(self, state: ServiceState, recorder: ShiftRecorder | None, t: float) -> None:
        self._state = state
        self._recorder = recorder
        self._t = t

    @cached_property
    def _facts(self) -> dict[str, list[Atom]]:
        """Those that actions can change, by each object that they name."""
        fluent, found = (
            self._recorder and self._recorder.tracker.model.task.fluent,
            defaultdict(list),
        )
        for text in self._state.facts if fluent else ():
            if fluent and text[1:-1].partition(" ")[0] in fluent:
                for name in set((atom := to_atom(text))[1:]):
                    found[name].append(atom)
        return found

    def goal(self, record: GoalRecord) -> b.Goal:
        worked_out: dict[str, Any] = {
            "reason": self._reason(record),
            "eta": self._eta(record),
            "late": record.state != "cancelled" and record.is_late(self._t),
        }
        stored = {x: getattr(record, x) for x in b.Goal.model_fields if x not in worked_out}
        return b.Goal.model_construct(**stored, **worked_out)

    def _eta(self, record: GoalRecord) -> float | None:
        if record.state != "active" or (recorder := self._recorder) is None:
            return None
        owners, model = recorder.dispatcher.owners, recorder.tracker.model
        parts = (part for part in record.parts if part in owners)
        times = (recorder.progress[owners[x]].estimate(model, x, self._t) for x in parts)
        return max(times, default=self._t)

    def _reason(self, record: GoalRecord) -> str | None:
        """A goal that has ended undone says where its load is now."""
        if record.closed is None or record.state == "done" or not (facts := self._instead(record)):
            return record.reason
        return f"{record.reason or 'it was cancelled'}. Now {' and '.join(facts)}"

    def _instead(self, record: GoalRecord) -> list[str]:
        """The true facts that stand in the place of those that the goal wants."""
        found = set[Atom]()
        for atom in map(to_atom, record.parts) if self._recorder else ():
            assert self._recorder
            for variable in self._recorder.variables.of(atom):
                found.update(self._values(variable))
        return sorted(map(to_text, found))

    def _values(self, variable: Variable) -> list[Atom]:
        binding = dict(variable.objects)
        facts = self._facts.get(min(binding.values(), default=""), ())
        patterns = [bind(pattern, binding) for pattern in variable.invariant]
        return [atom for atom in facts if any(match(x, atom) is not None for x in patterns)]

    def robots(self) -> list[b.Agent]:
        numbers: dict[str, dict[str, float]] = defaultdict(dict)
        for term, value in self._state.numbers.items():
            for name in self._state.robots.keys() & to_atom(term)[1:]:
                numbers[name][term] = value
        return [self._robot(name, numbers[name]) for name in sorted(self._state.robots)]

    def _robot(self, name: str, numbers: dict[str, float]) -> b.Agent:
        robot, recorder, facts = self._state.robots[name], self._recorder, self._facts.get(name, [])
        progress = recorder.progress[name] if recorder else Progress()
        return b.Agent(
            name=name,
            state=robot_state(robot, bool(progress.actions)),
            action=robot.action,
            plan=list(progress.actions),
            place=recorder.site.place(name, facts) if recorder else None,
            load=recorder.site.load(name, facts) if recorder else [],
            facts=sorted(map(to_text, facts)),
            numbers=numbers,
            waiting_for=waiting(progress.wait) if progress.wait else None,
        )
