"""The faults that could strike a mission next, derived from what its agents do and rely on.

Nothing happens between two instants, so one time within each gap stands for all of it. A fault
before an action starts, while it runs and as it ends are three different choices.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from planmend.agents.execution.agent import ExecutionAgent
from planmend.formats import trace
from planmend.formats.exploration import FaultKind
from planmend.formats.scenario.schema import (
    ActionFault,
    ComponentFault,
    CrashFault,
    Fault,
    LinkFault,
    WorldFault,
)
from planmend.mission import Mission
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import in_order
from planmend.model.variables import Variables
from planmend.pddl.task import covers, to_atom, to_text
from planmend.validation.exploration import boundaries
from planmend.validation.exploration.equality import fingerprint
from planmend.validation.exploration.probe import Probe
from planmend.validation.exploration.supplies import Supply, supplies

KINDS: tuple[FaultKind, ...] = get_args(FaultKind)

LATE = 3
"""An action with no limit on its duration runs late by this factor."""


@dataclass(frozen=True)
class Scope:
    """How the user has narrowed the space."""

    kinds: Sequence[str] = KINDS
    agents: Sequence[str] = ()  # all, if it names none
    patterns: Sequence[str] = ()  # of facts, terms and actions; the same
    window: tuple[float, float] = (0, math.inf)

    def wants(self, text: str) -> bool:
        return not self.patterns or covers(self.patterns, text)


class FaultChoice(NamedTuple):
    """One fault that could be added to a mission."""

    kind: FaultKind
    at: float  # when it first makes a difference
    fault: Fault
    supply: Supply | None = None  # that it takes from


class Branch(NamedTuple):
    """A state between two instants, and the faults that could come up to the end of the next."""

    state: str | None  # its fingerprint; none if it is like no other
    choices: list[FaultChoice]


class _Pause(NamedTuple):
    """What the mission looked like between two instants."""

    now: float
    upcoming: float
    state: str | None
    needs: list[str]  # literals that hold, and that a plan in scope relies on
    passing: list[str]  # those among them that a running action has undone for now
    borrowed: list[str]  # literals that a running action keeps true for one that overlaps it
    supplies: list[Supply]
    commands: Counter[str]
    parts: list[tuple[str, str | None]]  # each living agent, and each component that works


def survey(
    mission: Mission, path: Sequence[FaultChoice], scope: Scope, rounds: float
) -> list[Branch]:
    """Run the mission with these faults. Only faults that come no earlier can follow them."""
    probe, pauses = Probe(mission, [choice.fault for choice in path], rounds), list[_Pause]()
    since = max(scope.window[0], path[-1].at if path else 0)
    probe.run_to_end(
        lambda upcoming: pauses.append(_pause(probe, scope, upcoming, upcoming >= since))
    )
    deriver, taken = _Deriver(probe, scope), [*mission.scenario.faults, *(c.fault for c in path)]
    branches = []
    for before, after in itertools.pairwise(pauses):
        choices = [
            choice
            for choice in (deriver.choices(before, after) if before.upcoming >= since else ())
            if since <= choice.at <= scope.window[1] and choice.kind in scope.kinds
            if choice.fault not in taken
        ]
        if choices:
            branches.append(Branch(before.state, choices))
    return branches


def _pause(probe: Probe, scope: Scope, upcoming: float, wanted: bool) -> _Pause:
    world, facts, needs = probe.world, probe.world.model.facts, NOTHING
    agents = [a for a in probe.agents if a.name in (scope.agents or [a.name])]
    parts: list[tuple[str, str | None]] = []
    joint, numbers = NOTHING, world.model.numbers
    for agent in agents:
        for step in agent.mind.plan:
            needs = needs.union(facts.partial(agent.mind.model.facts.texts(step.needs)))
            if step.joint:
                joint = joint.union(world.model.action(step.action).reads)
        parts += [(agent.name, part) for part in (None, *world.working(agent.name))]
    needs = world.model.timeline.plain(needs).within(~numbers.mask)
    needs = needs.minus(needs.broken(world.world.settled))
    joint = joint.within(~(numbers.mask | numbers.directions | world.model.timeline.all_due))
    return _Pause(
        probe.control.now,
        upcoming,
        fingerprint(probe, upcoming) if wanted else None,
        facts.texts(needs),
        facts.texts(needs.broken(world.world.state)),
        facts.texts(joint.minus(joint.broken(world.world.state)).minus(needs)),
        _supplies(probe, agents) if numbers.mask else [],
        world.action_faults.commands.copy(),
        parts,
    )


def _supplies(probe: Probe, agents: Sequence[ExecutionAgent]) -> list[Supply]:
    """Those that these agents' steps compare, given all that their teammates' steps do."""
    model, world, names = probe.world.model, probe.world.world, {agent.name for agent in agents}
    plans = {agent.name: agent.mind for agent in probe.agents}
    steps = []
    for step in in_order(step for mind in plans.values() for step in mind.plan):
        texts = plans[step.agent].model.facts.texts
        needs = model.facts.partial(texts(step.needs)) if step.agent in names else NOTHING
        steps.append((needs, model.facts.partial(texts(step.effects))))
    return list(supplies(model, steps, world.settled, world.state))


class _Deriver:
    """Derives the faults that could strike between one pause and the next."""

    def __init__(self, probe: Probe, scope: Scope) -> None:
        self._probe = probe
        self._scope = scope
        self._scenario = probe.mission.scenario
        self._variables = Variables(probe.mission.task)

    def choices(self, before: _Pause, after: _Pause) -> Iterator[FaultChoice]:
        at = before.upcoming
        if (within := _between(before.now, at)) is not None:
            yield from self._facts(within, [n for n in before.needs if n not in before.passing])
            yield from self._facts(within, before.borrowed)
            yield from self._numbers(within, before.supplies)
            yield from self._parts(within, before)
        yield from self._facts(at, after.needs)
        yield from self._facts(at, [n for n in before.borrowed if n in after.borrowed])
        yield from self._numbers(at, after.supplies)
        yield from self._parts(at, before)
        for action, count in after.commands.items():
            for occurrence in range(before.commands[action] + 1, count + 1):
                yield from self._command(at, action, occurrence)
        yield from self._links(at, after.upcoming)

    def _facts(self, at: float, needs: Sequence[str]) -> Iterator[FaultChoice]:
        facts = self._probe.world.model.facts
        predicates = self._probe.mission.task.signature.predicates
        for need in needs:
            literal: Partial = facts.partial([need])
            atom = facts.atom(literal.mask)
            if atom[0] not in predicates or not self._scope.wants(fact := to_text(atom)):
                continue
            if literal.neg:
                yield FaultChoice("fact", at, WorldFault(at=at, add=[fact]))
                continue
            yield FaultChoice("fact", at, WorldFault(at=at, remove=[fact]))
            for value in self._variables.domain(atom) if "value" in self._scope.kinds else ():
                if value != atom:
                    yield FaultChoice(
                        "value", at, WorldFault(at=at, remove=[fact], add=[to_text(value)])
                    )

    def _numbers(self, at: float, supplies: Sequence[Supply]) -> Iterator[FaultChoice]:
        for supply in supplies:
            for amount in supply.amounts() if self._scope.wants(supply.term) else ():
                yield FaultChoice("number", at, supply.loss(at, amount), supply)

    def _parts(self, at: float, pause: _Pause) -> Iterator[FaultChoice]:
        for agent, component in pause.parts:
            if component is None:
                yield FaultChoice("crash", at, CrashFault(at=at, crash=agent))
                continue
            for restart in ("fails", "works"):
                fault = {"at": at, "agent": agent, "component": component, "restart": restart}
                yield FaultChoice("component", at, ComponentFault.model_validate(fault))

    def _command(self, at: float, action: str, occurrence: int) -> Iterator[FaultChoice]:
        world, atom = self._probe.world, to_atom(action)
        ground = world.model.action(action)
        if not self._scope.wants(action) or ground.agent not in (
            self._scope.agents or [ground.agent]
        ):
            return

        def fault(**what: object) -> ActionFault:
            return ActionFault.model_validate({"action": action, "occurrence": occurrence, **what})

        yield FaultChoice("fail", at, fault(outcome="fail"))
        if occurrence == 1:
            yield FaultChoice("fail", at, ActionFault(action=action, outcome="fail"))
        runs = [run for run in world.timelines.actions if run.atom == atom][occurrence - 1 :]
        limits = boundaries.durations(self._scenario, action, runs[0].deadline if runs else None)
        usual = ground.duration
        if ground.varying and runs and runs[0].end is not None:
            usual = round(runs[0].end - runs[0].start, 9)
        late = min(LATE * (usual or 1), 1e9)
        for duration in sorted({limit.value for limit in limits} or {late}):
            yield FaultChoice("late", at, fault(duration=duration))
        replies = atom[0] not in self._scenario.open_loop
        for key in ["command_delay", "reply_delay"] if replies else ["command_delay"]:
            for limit in boundaries.delays(self._scenario, key):
                yield FaultChoice("delay", at, fault(**{key: limit.value}))

    def _links(self, at: float, upcoming: float) -> Iterator[FaultChoice]:
        """A link matters only once somebody uses it."""
        agents, delays = self._probe.mission.agents, list(boundaries.link_delays(self._scenario))
        used = {
            tuple(sorted((event.sender, event.to)))
            for event in self._probe.events
            if isinstance(event, trace.Message) and event.t == at
            if event.sender in agents and event.to in agents
        }
        moment = _between(at, min(upcoming, at + 1)) or upcoming
        troubles: list[dict[str, float]] = [{"drop": 1, "until": moment}, {"drop": 1}]
        troubles += [{"duplicate": 1}]
        troubles += [{"delay": limit.value} for limit in delays]
        troubles += [{"delay": 4 * limit.value, "until": moment} for limit in delays[1:]]
        for pair in sorted(used) if delays else ():
            if set(pair) & set(self._scope.agents or pair):
                for trouble in troubles:
                    fault = LinkFault.model_validate({"at": at, "link": list(pair), **trouble})
                    yield FaultChoice("link", at, fault)


def _between(earlier: float, later: float) -> float | None:
    middle = (earlier + later) / 2
    return next((t for t in (middle // 1, round(middle, 6)) if earlier < t < later), None)
