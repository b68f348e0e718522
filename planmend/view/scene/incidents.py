"""What broke, who mended it and how: one entry for each failure, crash, diagnosis and violation."""

from __future__ import annotations

import re
from collections.abc import Iterable

from planmend.capabilities.agent_system import CAN, HAS, OK, SENSES
from planmend.errors import listing
from planmend.formats import trace
from planmend.formats.base import LEVELS
from planmend.formats.summary import RecoveryCost
from planmend.view.scene.reading import Json
from planmend.view.wording import components
from planmend.view.wording.numbers import Figures, bound, wanted
from planmend.view.wording.words import count, duration

_TYPESET = str.maketrans("u ", "\N{MICRO SIGN}\N{NO-BREAK SPACE}")
_LOSSES = {OK: "has lost", CAN: "has lost", HAS: "has lost", SENSES: "can no longer sense"}
_MISSES = dict.fromkeys((">", ">="), "is too low") | dict.fromkeys(("<", "<="), "is too high")


def _unmet_need(need: str) -> str:
    if found := bound(need):
        return f"{found.subject} {_MISSES.get(found.relation, 'has the wrong value')}"
    if (part := re.fullmatch(r"\((\w+):(\S+) (\S+)\)", need)) and part[1] in _LOSSES:
        return f"{part[3]} {_LOSSES[part[1]]} {part[2]}"
    return f"{need[5:-1]} has come true" if need.startswith("(not (") else f"{need} does not hold"


def _what_broke(failure: trace.Failure, figures: Figures) -> tuple[str, str]:
    if failure.cause in ("action", "deadline"):
        how = "took too long" if failure.cause == "deadline" else "did not work"
        return f"{failure.action} {how}", ""
    if failure.cause == "window":
        needs = listing(list(map(wanted, failure.facts)))
        so = f"{failure.agent} cannot start it in time for {needs}." if needs else ""
        return f"{failure.action} would miss its window", so
    victim = f"cannot {'monitor' if failure.cause == 'sensing' else 'do'} {failure.action}"
    so = f"{failure.agent} {victim if failure.action else 'would miss a goal or a promise'}"
    if any(map(bound, failure.facts)):
        so += f": the plan needs {figures.needs(failure)}"
    return listing(list(dict.fromkeys(map(_unmet_need, failure.facts))), 2), f"{so}."


def _how(recovery: trace.Recovery, retry: bool) -> str:
    source = "from a precomputed path" if recovery.precomputed else "by a search"
    return {
        "reactive": f"{recovery.agent} mended it alone, {'by trying again' if retry else source}",
        "help": f"Mended with help from {listing(recovery.helpers)}",
        "handover": f"Mended by a handover to {listing(recovery.helpers or [recovery.agent])}",
        "replan": "Mended by replanning",
    }[recovery.by]


class Incidents:
    """The incidents of a run so far, and the transition systems that go with them."""

    def __init__(self) -> None:
        self.entries: list[Json] = []
        self.graphs: list[trace.Transitions] = []
        self._open: dict[str, Json] = {}  # failures, by agent
        self._last: dict[str, Json] = {}  # the same, open or not
        self._diagnosed: dict[str, Json] = {}
        self._crashes: dict[str, Json] = {}
        self._owners: dict[str, str] = {}  # by goal
        self._given_up: set[str] = set()  # goals, until some plan has them again
        self._last_loss: Json | None = None  # the last incident that cost an agent or a goal
        self._mended: list[Json] = []  # one for each recovery
        self._figures = Figures()

    def _add(self, t: float, agent: str | None, what: str, so: str = "") -> Json:
        entry = {"t": t, "agent": agent, "what": what, "so": so, "outcome": "open", "how": ""}
        self.entries.append(entry | {"until": None, "actions": [], "talks": [], "graphs": []})
        return self.entries[-1]

    def take(self, event: trace.Event) -> None:
        t = event.t
        self._figures.take(event)
        match event:
            case trace.Failure(agent=agent):
                self._close_unmended(agent, t)
                entry = self._add(t, agent, *_what_broke(event, self._figures))
                entry["retry"] = [event.action] if event.cause in ("action", "deadline") else None
                self._open[agent] = self._last[agent] = entry
            case trace.Transitions(agent=agent) if agent in self._last:
                self._last[agent]["graphs"].append(len(self.graphs))
                self.graphs.append(event)
            case trace.Message(performative="cfp"):
                self._note_talk(event)
            case trace.Recovery():
                self._mend(event)
            case trace.GoalLost(goal=goal, reason=reason):
                self._given_up.add(goal)
                owner = self._owners.get(goal, "")
                suspects = self._open.get(owner), self._crashes.get(owner), *self._open.values()
                if blamed := next(filter(None, suspects), self._last_loss):
                    blamed.setdefault("lost", {})[goal] = f"{goal} was given up: {reason}"
            case trace.Plan(agent=agent):
                self._owners |= dict.fromkeys(event.goals, agent)
                self._given_up.difference_update(event.goals)
                self._close_unmended(agent, t)
            case trace.Goal(done=True):
                self._given_up.difference_update(event.remove)
            case trace.Crash(agent=agent):
                self._close_unmended(agent, t, "Overtaken by the crash")
                self._last_loss = self._crashes[agent] = self._add(t, agent, f"{agent} crashed")
                self._close(self._last_loss, t, "noted", "The team went on without it")
            case trace.Violation():
                entry = self._add(t, None, f"The constraint '{event.constraint}' is broken")
                self._close(entry, t, "lost", event.reason)
            case trace.Diagnosis(agent=agent):
                what, so = (
                    f"{components.blame(event)} failed",
                    f"Violated: {listing(event.violated)}.",
                )
                self._diagnosed[agent] = self._add(t, agent, what, so)
            case trace.Component(agent=agent) if agent in self._diagnosed:
                self._restart(self._diagnosed[agent], event)
            case trace.Strategy(status="selected", agent=agent) if agent in self._diagnosed:
                if self._diagnosed[agent]["until"] == t:
                    self._diagnosed[agent]["how"] += f". Its strategy selects {event.name}"
            case trace.Reconfiguration(agent=agent, offline=False) if agent in self._last:
                plans = listing([plan.plan for plan in event.replaced or event.stuck], 3)
                did = f"rewrites {plans}" if event.replaced else f"has no replacement for {plans}"
                if plans:
                    self._last[agent]["so"] += f" Its plan library {did}."
            case trace.End():
                self._given_up = set(event.unmet)

    def _note_talk(self, request: trace.Message) -> None:
        """A crashed robot's goals are offered round by a teammate that has no failure itself."""
        entry = self._open.get(request.sender)
        if entry is None and request.conversation.startswith("handover"):
            entry = self._last_loss
        if entry and not request.conversation.startswith(trace.ALLOCATION):
            entry["talks"] = list(dict.fromkeys([*entry["talks"], request.conversation]))

    def dump(self) -> list[Json]:
        return list(map(self._judged, self.entries))

    def _judged(self, entry: Json) -> Json:
        """A goal that is given up outweighs whatever else was mended."""
        lost = [told for goal, told in entry.get("lost", {}).items() if goal in self._given_up]
        if not lost:
            return entry
        how = lost[0]
        if len(lost) > 1:
            how += f" (and {count(len(lost) - 1, 'goal')} more)"
        if entry["outcome"] in LEVELS:
            how += f". The rest: {entry['how'].lower()}"
        return entry | {"outcome": "lost", "how": how}

    def _restart(self, entry: Json, event: trace.Component) -> None:
        if event.status != "restarting":
            entry.setdefault(event.status, []).append(event.component)
            if gone := entry.get("gone"):
                self._close(entry, event.t, "noted", f"It goes on without {listing(gone)}")
            else:
                self._close(
                    entry, event.t, "restarted", f"Mended by restarting {listing(entry['back'])}"
                )

    def _close(self, entry: Json, t: float, outcome: str, how: str) -> None:
        entry.update(until=t, outcome=outcome, how=how)

    def _close_unmended(
        self, agent: str, t: float, how: str = "It passed, and needed no repair"
    ) -> None:
        if entry := self._open.pop(agent, None):
            lost = next(iter(entry.get("lost", {}).values()), None)
            self._close(entry, t, "lost" if lost else "noted", lost or how)
            if lost:
                self._last_loss = entry

    def _mend(self, recovery: trace.Recovery) -> None:
        """With no failure of its own, an agent takes up what a crash or an earlier one left."""
        entry, t = self._open.pop(recovery.agent, None), recovery.t
        if (
            not entry
            and (last := self._last_loss)
            and (last["until"] == t or "seconds" not in last)
        ):
            entry = last
        entry = entry or self._add(t, recovery.agent, f"{recovery.agent} takes up a goal again")
        self._close(entry, t, recovery.by, _how(recovery, recovery.actions == entry.get("retry")))
        entry.update(actions=recovery.actions, helpers=recovery.helpers, seconds=None)
        entry["by"] = recovery.by
        self._mended.append(entry)

    def set_costs(self, costs: Iterable[RecoveryCost]) -> None:
        for entry, cost in zip(self._mended, costs, strict=False):
            entry["seconds"] = duration(cost.seconds).translate(_TYPESET)
