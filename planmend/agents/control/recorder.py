"""The control agent's record of a mission: it opens and closes the trace, and sums it up."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, Literal

from planmend.agents.goals import MissionGoals
from planmend.errors import located
from planmend.formats import trace
from planmend.formats.scenario.schema import (
    ActionFault,
    ComponentFault,
    Conversation,
    Fault,
    LinkFault,
    WorldFault,
    auctioned,
)
from planmend.formats.summary import RecoveryCost, Seconds, Summary, unexpected
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.pddl.expressions import TOTAL_COST, TOTAL_TIME, Function, evaluate
from planmend.pddl.formulas import conjuncts_of
from planmend.pddl.task import to_text
from planmend.protocol.frames import Report

_UNEXPLAINED = {
    None: "no agent noticed that it does not hold",
    "time_limit": "the mission's time limit came first",
    "interrupted": "the run was interrupted",
    "error": "the platform failed",
}
_PARTS = {"refusal": "refused", "offer": "offered", "answer": "helped", "done": "helped"}


class Recorder:
    """Passes each event on to the trace, and keeps what the summary will need."""

    def __init__(self, mission: Mission, sink: Callable[[trace.Event], None] | None) -> None:
        """Without a `sink`, the events wait for `take_news`."""
        self._mission = mission
        self._events: list[trace.Event] = []
        self._sink = sink or self._events.append
        self.goals = MissionGoals(mission.task.goals)
        self._model = model = Model(mission.task, mission.agents)
        self._numbers: dict[str, float] = {}  # those that have changed
        self.unmet = [goal for goal in self.goals if not model.met(goal, model.initial)]
        self.end: trace.End | None = None
        self.fired: set[int] = set()  # the faults that had an effect, by their place in the list
        self.real = False  # real robots run it
        self._reasons: dict[str, str] = {}
        self._owned: dict[str, list[str]] = {}
        self._conversations: dict[str, dict[str, Any]] = {}
        self._achieved: dict[str, list[str]] = defaultdict(list)
        self._gone: dict[str, list[str]] = defaultdict(list)
        self._violated: dict[str, None] = {}
        self._stalled: dict[str, str] = {}
        self._makespan = 0.0
        self._actions = 0
        self.seconds: dict[str, float] = defaultdict(float)
        self.recoveries: list[RecoveryCost] = []
        self.planner_calls = 0
        if mission.origin is None:  # or else its trace has begun already
            self._sink(trace.Start(t=0, agents=list(mission.agents), goals=list(self.goals)))

    def note(self, report: Report) -> None:
        self.recoveries += report.recoveries
        self.planner_calls += report.planner_calls
        for activity, seconds in report.seconds.items():
            self.seconds[activity] += seconds
        for event in report.events:
            self.record(event)

    def recall(self, past: Report, more: list[trace.Event]) -> None:
        """Record what came before the mission's origin, whose goals have its changes already."""
        goals = list(self.goals)
        self.note(past.model_copy(update={"events": [*past.events, *more]}))
        self.goals = MissionGoals(goals)

    def take_news(self) -> Report:
        """The events and figures since this was last called."""
        news = Report.model_construct(
            events=list(self._events),
            recoveries=self.recoveries,
            seconds=dict(self.seconds),
            planner_calls=self.planner_calls,
        )
        self._events.clear()
        self.recoveries, self.seconds, self.planner_calls = [], defaultdict(float), 0
        return news

    def record(self, event: trace.Event) -> None:
        match event:
            case trace.ActionEnd():
                self._makespan = event.t
                if event.status == "ok":
                    self._actions += 1
                    self._pay(event.action)
            case trace.Numbers():
                self._numbers |= event.values
            case trace.Goal():
                self.goals.change(event.add, event.remove)
            case trace.GoalLost():
                self._reasons[event.goal] = event.reason
            case trace.Plan():
                self._owned[event.agent] = event.goals
                for goal in event.goals:
                    self._reasons.pop(goal, None)
            case trace.Component(status="gone"):
                self._gone[event.agent].append(event.component)
            case trace.Strategy(status="achieved", name=str(name)):
                self._achieved[event.agent].append(name)
            case trace.Strategy(goal=str(goal), reason=str(reason)):
                self._reasons |= dict.fromkeys(conjuncts_of(goal), reason)
            case trace.Violation():
                self._violated[event.constraint] = None
            case trace.Program(reason=None):
                self._stalled.pop(event.agent, None)
            case trace.Program(reason=str(reason)):
                self._stalled[event.agent] = reason
            case trace.Silent():
                self._stalled.pop(event.agent, None)
                reason = f"{event.agent} crashed, and no other agent took the goal over"
                self._reasons |= dict.fromkeys(self._owned.get(event.agent, ()), reason)
            case trace.Message(kind="help-request"):
                parts = {"wanted": event.facts, "refused": [], "offered": [], "helped": []}
                self._conversations.setdefault(event.conversation, {"asked": event.sender, **parts})
            case trace.Message(kind=kind) if roles := self._conversations.get(event.conversation):
                if part := _PARTS.get(kind):
                    roles[part] = sorted({*roles[part], event.sender})
        self._sink(event)

    def _pay(self, action: str) -> None:
        if self._model.task.minimises_cost:
            term = to_text(TOTAL_COST)
            self._numbers[term] = self._value(TOTAL_COST) + self._model.action(action).cost

    def _value(self, function: Function) -> float:
        if function == TOTAL_TIME:
            return self._makespan
        return self._numbers.get(term := to_text(function), self._model.numbers.initial(term))

    def _metric(self) -> float | None:
        metric = self._model.task.metric
        value = evaluate(metric.expression, self._value) if metric else math.nan
        return None if math.isnan(value) else round(value, 6)

    @property
    def unexplained(self) -> bool:
        """Whether a goal for the planners is unmet, though nobody has given it up."""
        unmet = auctioned(self.unmet, self._mission.scenario.reserved())
        planned = len(self._mission.scenario.reserved()) < len(self._mission.agents)
        return planned and any(goal not in self._reasons for goal in unmet)

    def close(self, now: float, why: Literal["time_limit", "interrupted", "error"] | None) -> None:
        reasons = {
            goal: self._reasons.get(goal) or self._why_unmet(goal, why) for goal in self.unmet
        }
        self.end = trace.End(t=now, unmet=self.unmet, reasons=reasons, stopped=why)
        self._sink(self.end)

    def _why_unmet(self, goal: str, stopped: str | None) -> str:
        mission, reserved = self._mission, self._mission.scenario.reserved()
        owners = [name for name, goals in reserved.items() if goal in goals]
        if not owners and len(reserved) == len(mission.agents):
            owners = list(reserved)
        if stopped or not owners:
            return _UNEXPLAINED[stopped]
        return f"no {'program' if owners[0] in mission.programs else 'strategy'} led to it"

    def _never_fired(self) -> Iterator[str]:
        mission, stopped = self._mission, self.end.stopped if self.end else "error"
        for number, fault in enumerate(mission.scenario.faults):
            if number not in self.fired and stopped in (None, "time_limit"):
                cause = f"this fault never fired: {self._why_idle(fault)}"
                yield located(cause, mission.files[0], mission.fault_lines.get(number))

    def _why_idle(self, fault: Fault) -> str:
        end = self.end.t if self.end else 0
        world = isinstance(fault, WorldFault) and not (fault.changes_goals or fault.changes_objects)
        if self.real and (world or isinstance(fault, ActionFault | ComponentFault)):
            return "only the simulator can apply it"
        if isinstance(fault, ActionFault):
            if fault.probability < 1:
                return f"{fault.action} was not started, or chance spared it"
            often = "" if fault.occurrence in ("all", 1) else f" {fault.occurrence} times"
            return f"no action like {fault.action} was started{often}"
        if fault.at > end:
            return f"the mission ended at t={end:g}"
        if isinstance(fault, LinkFault):
            return f"it met no message between {' and '.join(fault.link)}, or chance spared them"
        return f"at t={fault.at:g} it changed nothing"

    def summary(self, total_seconds: float) -> Summary:
        summary = Summary(
            goals=len(self.goals),
            unmet=self.unmet,
            reasons=self.end.reasons if self.end else {},
            makespan=self._makespan,
            actions=self._actions,
            metric=self._metric(),
            recoveries=self.recoveries,
            conversations=[Conversation(**parts) for parts in self._conversations.values()],
            achieved=self._achieved,
            gone=self._gone,
            stalled=self._stalled,
            violated=list(self._violated),
            warnings=[*self._mission.warnings, *self._never_fired()],
            seconds=Seconds(
                planning=round(self.seconds["planning"], 6),
                precompute=round(self.seconds["precompute"], 6),
                total=round(total_seconds, 6),
            ),
        )
        surprises = unexpected(self._mission.scenario.expect, summary)
        return summary.model_copy(update={"unexpected": surprises})
