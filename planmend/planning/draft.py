"""The team's plan while it is being put together.

Each agent's plan is appended to what the others have planned, so the draft is always one valid
sequence. Ordering only the steps that interfere then lets the agents run side by side.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import reduce

from planmend.model.actions import Action, Transition
from planmend.model.forecast import Clock, Forecast
from planmend.model.ground import Model
from planmend.model.grounding import symmetry
from planmend.model.postponement import postponed
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import (
    LAST,
    Member,
    Step,
    in_order,
    justified,
    progress,
    surviving,
    without_step,
)
from planmend.model.timetable import Timing, interleaved, schedule
from planmend.pddl.task import ANYONE
from planmend.planning.routing import Router


def agents_for(
    actions: Sequence[Action], team: Collection[str], loads: Mapping[str, float]
) -> list[str]:
    """Who does each action. One that names no agent goes with the next that does.

    Those at the end go with the last, and if none names an agent, to the least busy.
    """
    named = [action.agent for action in actions if action.agent != ANYONE]
    if len(named) == len(actions):
        return named
    following = named[-1] if named else min(sorted(team), key=lambda a: loads.get(a, 0))
    agents = []
    for action in reversed(actions):
        if action.agent != ANYONE:
            following = action.agent
        agents.append(following)
    return agents[::-1]


class Draft:
    """The team's plan under construction: the running steps, and then one valid sequence."""

    def __init__(
        self,
        model: Model,
        label: str,
        state: State,
        goals: Sequence[str],
        running: Sequence[Step],
        clock: Clock,
    ) -> None:
        """`label` begins the ids of new steps. Running steps cannot be taken back."""
        self.model = model
        self.goals = list(goals)
        self.new: list[str] = []  # the ids of the steps that this draft has added
        self._label = label
        self._count = 0
        self._state = state
        self._clock = clock
        self._running = list(running)
        self._steps: list[Step] = []
        self._end: State | None = None  # a cache
        self._classes: tuple[list[str], list[list[str]]] | None = None  # a cache, with its goals
        self._unrouted: list[Step] = []  # the last of the steps, which take no account of traffic
        self._routed = False
        self._unmended: dict[str, Partial] = {}

    @property
    def start(self) -> State:
        """The state once the running actions have ended, those that are bound to fail included."""
        return progress(self._state, filter(self._can_end, self._running))

    def _can_end(self, step: Step) -> bool:
        restart = step.agent not in self.model.agents  # a component's restart is no agent's step
        return restart or step.can_end(self.model, self._state)

    @property
    def end(self) -> State:
        """The state after all of the draft's steps."""
        if self._end is None:
            self._end = progress(self._state, self._running + self._steps)
        return self._end

    def _replace(self, steps: list[Step]) -> None:
        self._steps, self._end = steps, None

    def _append(self, step: Step) -> None:
        self._end = step.effects.apply(self.end)
        self._steps.append(step)

    def secured(self) -> list[str]:
        """The goals that hold at the end of the draft."""
        end = self.end
        return [goal for goal in self.goals if self.model.met(goal, end)]

    def open(self) -> list[str]:
        """The goals that do not hold at the end of the draft."""
        end = self.end
        return [goal for goal in self.goals if not self.model.met(goal, end)]

    def loads(self, busy: Mapping[str, float] | None = None) -> dict[str, float]:
        """The cost of each agent's steps. Given how long each is `busy` first, their time."""
        loads = dict(busy or {})
        for step in self._steps:
            amount = step.cost if busy is None else step.length(self.model)
            loads[step.agent] = loads.get(step.agent, 0) + amount
        return loads

    def spare(self, wanted: int, team: Collection[str]) -> list[str]:
        """The objects that a team's plan can do without, if it wants this many of each class.

        They include those that other agents use, so that it need not wait for them.
        """
        if self._classes is None or self._classes[0] != self.goals:
            self._classes = (
                [*self.goals],
                symmetry.interchangeable(self.model, self.start, self.goals),
            )
        if not (classes := self._classes[1]):
            return []
        own = symmetry.uses(step.action for step in self._steps if step.agent in team)
        taken = symmetry.uses(step.action for step in self._steps)
        return [name for name in symmetry.spare(classes, wanted, taken) if not own[name]]

    def carry_over(
        self,
        pending: Sequence[Step],
        stuck: Collection[str],
        mending: Mapping[str, Sequence[str]],
        in_the_way: Collection[str] = (),
    ) -> None:
        """Keep the old plan, less the stuck agents' steps and whatever relied on those.

        Other broken steps stay: their agents have cheaper ways to mend them than a planner.
        `mending` has the goals of the agents that are doing so. Those goals stay with them, and the
        draft makes no plan for them. Nothing is kept that waits for the running step of an agent
        that is `in_the_way`.
        """
        planned = in_order(step for step in pending if step.rank < LAST)
        present = {step.id for step in (*self._running, *planned)}
        stalled = [step.effects for step in self._running if step.agent in in_the_way]

        def dropped(step: Step) -> bool:
            """Steps that must overlap go together. Only an earlier one may have ended already."""
            ids = [member.id for member in step.joint]
            later = ids[ids.index(step.id) :] if ids else ()
            agents = {step.agent, *(member.agent for member in step.joint)}
            waits = any(effects.supplies(step.needs) for effects in stalled)
            return waits or not agents.isdisjoint(stuck) or not present.issuperset(later)

        self._replace(self._steps + surviving(self.end, planned, dropped))
        theirs = {goal for goals in mending.values() for goal in goals} & set(self.open())
        self.goals = [goal for goal in self.goals if goal not in theirs]
        self._unmended = {
            s.agent: s.needs for s in pending if s.rank >= LAST and s.agent in mending
        }
        self._drop_needless()

    def leave_out(self, goals: Collection[str]) -> None:
        """Take these goals out of the draft, with the steps that serve nothing else."""
        self.goals = [goal for goal in self.goals if goal not in goals]
        self._drop_needless()

    def _drop_needless(self) -> None:
        wanted = reduce(Partial.union, self._unmended.values(), self._witness(self.secured()))
        finish = Step.finish("", wanted)
        self._replace(justified([*self._steps, finish], lambda step: not step.action)[:-1])

    def drop_detours(self) -> None:
        """Take out an agent's steps from its first new one on, as far as nothing needs them.

        It may have been sent out of the way of a robot whose goal has since been given up.
        """
        wanted = reduce(Partial.union, self._unmended.values(), self._witness(self.secured()))
        steps, new = [*self._steps, Step.finish("", wanted)], set(self.new)
        state, tried, index = progress(self._state, self._running), set[str](), 0
        while index < len(steps):
            step, rest = steps[index], None
            if step.id in new and step.agent not in tried:
                rest = without_step(state, steps[index:], lambda s: bool(s.action) and not s.joint)
                tried.update([step.agent] if rest is None else [])
            if rest is None:
                state, index = step.effects.apply(state), index + 1
            else:
                steps[index:] = rest
        self._replace(steps[:-1])
        self.new = [step.id for step in steps if step.id in new]

    def extend(self, actions: Sequence[Action], team: Collection[str], anew: bool = False) -> None:
        """Append a plan that was made for this team. One made `anew` replaces all the others."""
        if anew:
            self.clear()
        self._routed = False
        transitions = self.model.transitions(actions, self.end)
        agents = agents_for(actions, team, self.loads() if len(team) > 1 else {})
        for agent, transition in zip(agents, transitions, strict=True):
            self._append(Step.of(transition, 0, agent, self._new_id()))

    def extend_unrouted(self, actions: Sequence[Action], agent: str) -> None:
        """Append a plan that takes its robot to be alone on the floor, until `route` is called."""
        before, routed = len(self._steps), self._routed
        self.extend(actions, [agent])
        self._routed = routed
        self._unrouted += self._steps[before:]

    def route(self, router: Router, also: Sequence[str] = ()) -> None:
        """Plan the unrouted steps' moves again, so that the draft is one valid sequence."""
        if fresh := self._unrouted:
            goals = self._witness([*self.secured(), *also])
            kept, self._unrouted = self._steps[: -len(fresh)], []
            steps = router.routed(self._running, kept, fresh, goals, self._unmended)
            self._replace([s if s.id else s._replace(id=self._new_id()) for s in steps])
            self._routed, present = True, {step.id for step in self._steps}
            self.new = [id for id in self.new if id in present]

    def extend_jointly(self, group: Sequence[tuple[Transition, str, float]]) -> None:
        """Append a step, or several that must overlap, each with its agent and its offset."""
        joint = tuple(Member(self._new_id(), agent, offset) for _, agent, offset in group)
        for (transition, *_), member in zip(group, joint, strict=True):
            self._append(
                Step.of(transition, 0, member.agent, member.id)._replace(
                    joint=joint if joint[1:] else ()
                )
            )

    def _new_id(self) -> str:
        self._count += 1
        self.new.append(f"{self._label}.{self._count}")
        return self.new[-1]

    def clear(self) -> None:
        """Drop everything that has not begun, for a plan made from `start`."""
        self._running = [
            step
            if self._can_end(step)
            else step._replace(
                effects=NOTHING, passing=step.passing.union(step.effects)._replace(updates=None)
            )
            for step in self._running
        ]
        self._replace([])

    def on_time(self, change: Callable[[], object]) -> bool:
        """Make a change, and take it back if it has a step miss its last window."""
        if not self.model.timeline.changes:
            change()
            return True
        running, steps, new, late = self._running, list(self._steps), list(self.new), self._late()
        change()
        if self._late() <= late:
            return True
        self._running, self.new = running, new
        self._replace(steps)
        return False

    def _forecast(self, steps: Sequence[Step]) -> Forecast:
        return Forecast(self.model, self._state, self._clock, self._running, steps)

    def _late(self) -> set[str]:
        return {late.step.id for late in self._forecast(self._ordered()[len(self._running) :]).late}

    def clock(self, at_start: bool = False) -> Clock:
        """When each agent is free: after all of the draft's steps, or after the running ones."""
        if not self.model.timeline.changes:
            return Clock(self._clock.now)
        routed = self._steps[: len(self._steps) - len(self._unrouted)]
        forecast, now = self._forecast(() if at_start else routed), self._clock.now
        return Clock(now, {agent: forecast.free(agent, now) for agent in sorted(self.model.agents)})

    def _ordered(self) -> list[Step]:
        """The steps in the order in which they can start, unless that would make one late."""
        written = [*self._running, *self._steps]
        if any(step.joint for step in written):
            return written
        if self._routed:  # which has settled who has each lock first, and allowed for the windows
            return written
        steps = interleaved(self.model, self._running, self._steps)
        if self.model.timeline.changes:
            steps = [*self._running, *(step for step in steps if step not in self._running)]
            if self._forecast(steps[len(self._running) :]).late:
                return written
        return steps

    def timings(self, steps: Sequence[Step]) -> dict[str, Timing]:
        """The times of the `merged` steps."""
        if not self.model.timeline.changes:
            return schedule(self.model, steps, self._clock.now)
        return self._forecast(steps[len(self._running) :]).timings

    def _witness(self, goals: Iterable[str]) -> Partial:
        return self.model.logic.witness(self.model.goal(goals), self.end)

    def owners(self, preferred: Mapping[str, str], eligible: Sequence[str]) -> dict[str, str]:
        """The agent responsible for each secured goal: one that completes it, if any has to.

        Goals move only among the `eligible`.
        """
        owners, secured = {}, self.secured()
        wanted = self._witness(secured)
        useful = [step for step in self._steps if step.effects.supplies(wanted)]
        for goal in secured:
            needs = self._witness([goal])
            suppliers = [s.agent for s in useful if s.effects.supplies(needs)]
            suppliers = [agent for agent in suppliers if agent in eligible]
            owner = preferred.get(goal) or eligible[0]
            keeps = owner in suppliers or not suppliers or owner not in eligible
            owners[goal] = owner if keeps else suppliers[-1]
        return owners

    def merged(self, agents: Sequence[str], owners: Mapping[str, str]) -> list[Step]:
        """Every agent's steps, ranked by when they can start, and every agent's finish."""
        steps = [step._replace(rank=rank) for rank, step in enumerate(self._ordered(), 1)]
        for agent in agents:
            needs = self._witness(g for g in self.goals if owners.get(g) == agent)
            kept = self._unmended.get(agent, NOTHING).within(~needs.mask)
            steps.append(Step.finish(agent, needs.union(kept)))
        return steps

    def postponing(self, merged: list[Step], agents: Collection[str]) -> list[Step]:
        """Each of these agents that has new steps does other work while a window is closed."""
        running, pending = merged[: len(self._running)], merged[len(self._running) :]
        new = set(self.new)
        for agent in sorted({step.agent for step in pending if step.id in new} & set(agents)):
            pending = postponed(self.model, self._state, self._clock, running, pending, agent)
        return [*running, *pending]
