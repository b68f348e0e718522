"""One shift: a run of the agents that begins from the service's state, and is written into it.

An agent remembers more the longer it runs. So from time to time the robots finish the actions that
they are at, and new agents take over from the stored state. That keeps the service
flat, and is the same as what happens after a restart.
"""

from __future__ import annotations

import dataclasses
import time
from collections import Counter, defaultdict

from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Expect
from planmend.formats.service import Shift
from planmend.formats.summary import Activity
from planmend.mission import Mission
from planmend.pddl.task import to_atom, to_text
from planmend.protocol.frames import Report
from planmend.service.blocked import BlockedGoals
from planmend.service.dispatcher import Dispatcher
from planmend.service.progress import Progress
from planmend.service.removal import remove_robot
from planmend.service.screening import GoalScreen
from planmend.service.site import Site
from planmend.service.state import ServiceState
from planmend.service.state_variables import StateVariables
from planmend.world.tracker import WorldTracker, interrupted

OBJECT_WEIGHT = 10
"""An object that comes or goes counts as this many actions towards the end of a shift."""


def interrupt_actions(state: ServiceState) -> None:
    for agent, action in state.running.items():
        state.add_line(interrupted(state.t, agent, action))
        state.set_robot(agent, action=None)


def open_shift(state: ServiceState, written: Mission, on_board: bool) -> Shift:
    """Begin a new one. Nothing more will be heard of the actions that were running."""
    interrupt_actions(state)
    down = {f.crash for f in state.faults if isinstance(f, CrashFault) and f.at <= state.t}
    for name, robot in state.robots.items():
        if robot.absent and not on_board and name not in down:  # it was, as a real robot
            state.add_line(trace.Return(t=state.t, agent=name))
            state.set_robot(name, absent=False)
    for name in [name for name, robot in state.robots.items() if robot.leaving]:
        remove_robot(state, mission_of(_next_shift(state, on_board), written), name)
    has = state.world().task(written.task).signature.has
    strays = {fact: False for fact in state.facts if not all(map(has, to_atom(fact)[1:]))}
    state.change_world(strays, {})
    state.set_shift(shift := _next_shift(state, on_board))
    return shift


def _next_shift(state: ServiceState, on_board: bool) -> Shift:
    return Shift(
        id=max(time.time_ns(), state.shift.id + 1 if state.shift else 0),
        origin=state.world(),
        agents=sorted(state.robots),
        faults=state.faults,
        on_board=on_board,
    )


def mission_of(shift: Shift, written: Mission) -> Mission:
    """The mission that the shift's agents are given. Their goals come later."""
    scenario = written.scenario
    update = {
        "faults": shift.faults,
        "agents": {
            name: own.model_copy(update={"goals": []})
            for name, own in scenario.agents.items()
            if name not in shift.origin.removed
        },
        "time_limit": None,
        "expect": Expect(),
        "seed": scenario.seed + round(1000 * shift.origin.t),  # or each would have the same luck
    }
    return dataclasses.replace(
        written,
        scenario=scenario.model_copy(update=update),
        agents=tuple(shift.agents),
        newcomers=(),
        origin=shift.origin,
        served=True,
    )


class ShiftRecorder:
    """Turns what one shift's team reports into lines of the trace, and changes to the state."""

    def __init__(self, mission: Mission, blocked: BlockedGoals) -> None:
        self.tracker = WorldTracker(mission)
        self.variables = StateVariables(self.tracker)
        abstraction = mission.as_problem().abstraction
        self.site = Site(self.tracker.model, self.variables, abstraction.roadmaps)
        screen = GoalScreen(self.tracker, abstraction.fleet)
        self.dispatcher = Dispatcher(self.tracker, self.variables, screen, blocked)
        self.progress: dict[str, Progress] = defaultdict(Progress)  # by robot
        self.length = 0  # in actions
        self._facts, self._numbers = self.tracker.facts, self.tracker.numbers

    def catch_up(self, state: ServiceState, events: list[trace.Event]) -> None:
        """The shift is resumed, and these events are in the trace already.

        After a power cut they may be fewer than the trace has. It is then brought into line.
        """
        for event in events:
            self._follow(event)
        tracker, t = self.tracker, state.t
        world, running = tracker.world(), tracker.running
        for agent, action in state.running.items():
            if running.get(agent) != action:
                self._write(state, interrupted(t, agent, action))
        change = world.change_from(state.facts, state.numbers)
        if change.add or change.remove or change.set:
            state.add_line(change)
            facts = dict.fromkeys(change.add, True) | dict.fromkeys(change.remove, False)
            state.change_world(facts, change.set)
        for agent, action in running.items():
            if state.running.get(agent) != action:
                self._write(state, trace.ActionStart(t=t, agent=agent, action=action))
        self._facts, self._numbers = tracker.facts, tracker.numbers

    def take(self, state: ServiceState, report: Report, horizon: float) -> list[trace.Goal]:
        """Returns the changes that the scenario's faults make to the goals."""
        for event in report.events:
            if not isinstance(event, trace.Goal):
                self._count_time(state, event)
                self._follow(event)
                self.dispatcher.note(event)
                self._write(state, event)
        self.tracker.pass_faults(horizon)
        state.set_faults(self.tracker.faults)
        if report.events:
            self._copy_world(state)
        if report.recoveries:
            state.add_recoveries(report.recoveries)
        if report.seconds or report.planner_calls:
            seconds = Counter(state.totals.seconds) + Counter(report.seconds)
            calls = state.totals.planner_calls + report.planner_calls
            state.set_totals(seconds=dict(seconds), planner_calls=calls)
        return [event for event in report.events if isinstance(event, trace.Goal)]

    def _count_time(self, state: ServiceState, event: trace.Event) -> None:
        """Before the event is followed. A robot *waits* if it has actions left, and runs none."""
        if not isinstance(event, trace.Plan | trace.ActionStart | trace.ActionEnd | trace.Crash):
            return
        name, robot, left = (
            event.agent,
            state.robots[event.agent],
            self.progress[event.agent].actions,
        )
        time, times = round(max(event.t - robot.since, 0), 9), dict(robot.times)
        activity: Activity = "busy" if robot.action else "waiting"
        if robot.action and self.site.is_refill(name, robot.action):
            activity = "charging"
        if time and (robot.action or left) and not robot.paused:
            times[activity] = round(times.get(activity, 0) + time, 9)
            if not robot.action and (place := self.site.place_of_action(name, left[0])):
                state.add_wait(place, time)
        state.set_robot(name, since=max(event.t, robot.since), times=times)

    def _follow(self, event: trace.Event) -> None:
        if isinstance(agent := getattr(event, "agent", None), str):
            self.progress[agent].follow(event, self.tracker.running.get(agent))
        self.tracker.take(event)
        match event:
            case trace.ActionEnd():
                self.length += 1
            case trace.Objects(add=add, remove=remove):
                self.length += OBJECT_WEIGHT * (len(add) + len(remove))
            case trace.World() | trace.Goal() | trace.GoalLost():
                self.length += 1

    def _write(self, state: ServiceState, event: trace.Event) -> None:
        match event:
            case trace.Crash(agent=agent):
                if state.robots[agent].absent:
                    return  # in an earlier shift
                state.set_robot(agent, absent=True)
            case trace.Return(agent=agent):
                if not state.robots[agent].absent:
                    return
                state.set_robot(agent, absent=False)
            case trace.ActionStart(agent=agent, action=action):
                state.set_robot(agent, action=action)
            case trace.ActionEnd(agent=agent, status=status):
                state.set_robot(agent, action=None)
                state.set_totals(actions=state.totals.actions + (status == "ok"), makespan=event.t)
            case trace.Objects(agents=robots):
                state.set_objects(self.tracker.objects, self.tracker.removed)
                for robot in robots:
                    state.set_robot(robot, absent=True)  # until it is heard from
        state.add_line(event)

    def _copy_world(self, state: ServiceState) -> None:
        tracker, model = self.tracker, self.tracker.model
        facts, numbers, has = tracker.facts, tracker.numbers, model.task.signature.has
        added, removed = (
            model.facts.atoms(x) for x in (facts & ~self._facts, self._facts & ~facts)
        )
        changed = {
            term: value
            for term in {*numbers, *self._numbers}
            if all(map(has, to_atom(term)[1:]))
            if (value := numbers.get(term, model.numbers.initial(term))) != state.numbers.get(term)
        }
        literals = {to_text(atom): True for atom in added} | {to_text(a): False for a in removed}
        state.change_world(literals, changed)
        self._facts, self._numbers = facts, numbers
