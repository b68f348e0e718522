"""What a round of planning starts from, and what it has decided so far."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from planmend.agents.beliefs import Beliefs
from planmend.capabilities.systems import Systems
from planmend.model.ground import Model
from planmend.model.state import State, difference
from planmend.model.steps import Step, progress
from planmend.pddl.task import to_text
from planmend.planning.draft import Draft
from planmend.planning.routing import Router
from planmend.protocol.messages import Observation, PlannedStep, Rest, Situation, Status
from planmend.protocol.steps import decode_steps


@dataclass(frozen=True)
class TeamState:
    """How the team stands when a round begins."""

    state: State
    statuses: Sequence[Status] = ()
    observations: list[Observation] = field(default_factory=list)
    running: list[Step] = field(default_factory=list)
    pending: list[Step] = field(default_factory=list)
    askers: list[str] = field(default_factory=list)  # the agents that asked for a plan
    wishes: dict[str, list[str]] = field(default_factory=dict)  # of the askers with a strategy

    @classmethod
    def of(
        cls,
        model: Model,
        systems: Systems,
        now: float,
        statuses: Sequence[Status],
        requests: Collection[str],
    ) -> TeamState:
        """From the agents' pooled beliefs."""
        pooled = Beliefs(model)
        pooled.learn(seen for status in statuses for seen in status.observations)
        pooled.pass_time(now)
        missed = _ended_since(statuses)
        ended = {step.id for steps in missed.values() for step in steps}
        state = _with_private_effects(model, pooled, statuses, missed)
        steps = decode_steps(
            model.facts, (x for s in statuses for x in s.steps if x.id not in ended)
        )
        running = {status.running for status in statuses}
        firsts = {step.agent: step.id for step in reversed(steps)}
        for status in statuses:  # one that had answered before its step ended may be on the next
            if status.running in ended and any(firsts[status.agent] in s.started for s in statuses):
                running.add(firsts[status.agent])
        restarts = systems.restarts(model.facts, state)
        asking = [status for status in statuses if status.agent in requests]
        return cls(
            state,
            statuses,
            pooled.observations(),
            running=[*restarts, *(step for step in steps if step.id in running)],
            pending=[step for step in steps if step.id not in running],
            askers=[status.agent for status in asking],
            wishes={s.agent: s.wishes for s in asking if s.wishes is not None},
        )

    @property
    def owners(self) -> dict[str, str]:
        return {g: s.agent for s in self.statuses if s.agent not in self.wishes for g in s.goals}

    @property
    def stuck(self) -> list[str]:
        """The askers whose own plan has failed."""
        return [s.agent for s in self.statuses if s.stuck and s.agent in self.askers]

    @property
    def late(self) -> dict[str, float]:
        """How much longer each step may take that is late, by its agent."""
        return {status.agent: status.busy for status in self.statuses if status.late}

    @property
    def busy(self) -> dict[str, float]:
        return {status.agent: status.busy for status in self.statuses}

    @property
    def ends(self) -> dict[str, float]:
        """Of the running steps, in a mission with timed changes."""
        return {s.running: s.end for s in self.statuses if s.running and s.end is not None}

    @property
    def avoid(self) -> list[str]:
        return [action for status in self.statuses for action in status.avoid]

    @property
    def barred(self) -> list[str]:
        return [action for status in self.statuses for action in status.barred]


def _ended_since(statuses: Sequence[Status]) -> dict[str, Sequence[PlannedStep]]:
    """By agent: the steps that it has done since it answered, as far as its teammates know."""
    known = {id for status in statuses for id in status.ended}
    found: dict[str, Sequence[PlannedStep]] = {}
    for status in statuses if known else ():
        steps = list(status.steps)
        if count := max((n for n, step in enumerate(steps, 1) if step.id in known), default=0):
            found[status.agent] = steps[:count]
    return found


def _with_private_effects(
    model: Model,
    pooled: Beliefs,
    statuses: Sequence[Status],
    missed: Mapping[str, Sequence[PlannedStep]],
) -> State:
    """A fleet's robot alone reports its position and its charge, so those may be out of date.

    Whatever a teammate reports has the effects of the `missed` steps already.
    """
    if not missed:
        return pooled.state
    steps = decode_steps(model.facts, itertools.chain(*missed.values()))
    reporters = Counter(seen.fact for status in statuses for seen in status.observations)
    alone = {
        seen.fact
        for status in statuses
        for seen in status.observations
        if status.agent in missed and reporters[seen.fact] == 1
    }
    shared = ((x.fact, x.value) for x in pooled.observations() if x.fact not in alone)
    return model.facts.assignment(shared).apply(progress(pooled.state, steps))


@dataclass
class Round:
    """One round's draft, and who is still to plan."""

    conversation: str
    draft: Draft
    team_state: TeamState
    owners: dict[str, str]  # by goal
    wishes: dict[str, list[str]]  # of independent agents, not yet planned for
    to_plan: dict[str, list[str]] = field(default_factory=dict)  # goals won, by agent
    granted: dict[str, str | None] = field(default_factory=dict)
    router: Router | None = None  # for a fleet
    unplanned: list[list[str]] = field(default_factory=list)  # the open goals, at each auction
    failed: list[tuple[str, str]] = field(default_factory=list)  # winners, with a goal not planned
    lesser: list[list[str]] = field(default_factory=list)  # goals put off, the most urgent first
    lost: dict[str, str] = field(default_factory=dict)  # goals without a plan, and why
    given: bool = False  # the plan is the user's own, and keeps its order
    last_try: bool = False  # actions that keep failing may be used, unless they are barred

    @property
    def avoid(self) -> list[str]:
        return self.team_state.barred if self.last_try else self.team_state.avoid

    def begin_last_try(self) -> bool:
        """Whether a fleet has open goals, and failing actions that are worth one more try.

        That try is planned on the roadmap, since a general planner could take minutes over it.
        """
        if (
            not self.router
            or not self.draft.open()
            or set(self.avoid) == set(self.team_state.barred)
        ):
            return False
        self.last_try, self.router.avoid = True, set(self.team_state.barred)
        return True

    def situation(self, agent: str | None = None) -> Situation:
        """Where the draft leaves the world, or as much of that as concerns one agent."""
        draft, model = self.draft, self.draft.model
        changes = model.facts.texts(difference(model.initial, draft.end))
        return Situation(
            changes=self.concerning(agent, changes) if agent else changes,
            avoid=self.avoid,
            free=dict(draft.clock().ends),
            wrecks=list(map(to_text, self.router.wrecks)) if self.router else [],
        )

    def concerning(self, agent: str, texts: list[str]) -> list[str]:
        """In a fleet, the literals or goals without those that are another robot's alone."""
        if not self.router or agent in (fleet := self.router.navigators[agent].fleet).independent:
            return texts
        return [text for text in texts if fleet.owner(text) in ("", agent)]

    def rests(self, steps: Sequence[PlannedStep]) -> dict[str, Rest]:
        """Of a fleet's robots, after the draft's steps."""
        terrains = self.router.terrains(self.draft.end) if self.router else {}
        ends = {step.agent: step.end for step in steps if step.action}
        return {a: Rest(t.roadmap.places[t.here], ends.get(a, 0)) for a, t in terrains.items()}

    def spare(self, agent: str, goals: int = 1) -> list[str]:
        """The objects that the agent can do without, for this many goals. A fleet grounds none."""
        return [] if self.router else self.draft.spare(goals, [agent])

    def put_urgent_first(self, precedence: Callable[[str], tuple[int, float]]) -> None:
        """Put off every goal that is less urgent than one which has no plan yet.

        The steps for those goals go, though not the ones that are running.
        """
        best = min(map(precedence, self.draft.open()), default=None)
        later = [goal for goal in self.draft.goals if best and precedence(goal) > best]
        if later:
            self.draft.leave_out(later)
            degrees = itertools.groupby(sorted(later, key=precedence), precedence)
            self.lesser = [list(goals) for _, goals in degrees]

    def award(self, winners: Mapping[str, str]) -> None:
        """A robot that takes on an urgent goal lets its lesser ones go to whoever is quickest."""
        taken = {agent for goal, agent in winners.items() if self.owners.get(goal) != agent}
        for goal in itertools.chain(*self.lesser):
            if self.owners.get(goal) in taken:
                del self.owners[goal]
        self.owners |= winners

    def worth_another_auction(self) -> bool:
        """Whether goals are open, and not just those that an earlier auction began with.

        Travel may have undone a goal, or an earlier winner may have taken what a later one needed.
        """
        left = self.draft.open()
        return bool(left) and left not in self.unplanned

    def disown_open_goals(self) -> None:
        """A fleet's robot may win the same goal again, since its tour may have room by then."""
        for goal in self.draft.open():
            if (owner := self.owners.pop(goal, None)) and not self.router:
                self.failed.append((owner, goal))

    def take_up_next(self) -> bool:
        """Add the most urgent of the goals that were put off. False if none is left."""
        if not self.lesser:
            return False
        self.owners = {goal: agent for goal, agent in self.owners.items() if goal not in self.lost}
        kept = [goal for goal in self.draft.goals if goal not in self.lost]
        self.draft.goals = kept + self.lesser.pop(0)
        return True

    def carry_over(
        self, replanning: bool, independent: Collection[str], paused: Collection[str]
    ) -> None:
        """Keep what is sound of the old plan. Unless `replanning`, every agent keeps its goals."""
        team_state, draft, stuck = self.team_state, self.draft, self.team_state.stuck
        on_their_own = (s for s in team_state.statuses if s.troubled or not replanning)
        mending = {s.agent: s.goals for s in on_their_own if s.agent not in stuck}
        releasing = [s.agent for s in team_state.statuses if s.releases and not s.troubled]
        releasing += [agent for agent in paused if agent not in mending]
        in_the_way = team_state.late if self.router and self.router.traffic else {}
        broken = [s.agent for s in team_state.statuses if s.agent in stuck and not s.sound]
        draft.carry_over(team_state.pending, [*broken, *releasing], mending, in_the_way)
        for goal in draft.open():
            if self.owners.get(goal) in releasing:
                del self.owners[goal]
            elif self.owners.get(goal) in independent:  # its steps relied on some that have gone
                self.wishes[self.owners.pop(goal)] = [goal]
                draft.goals.remove(goal)
