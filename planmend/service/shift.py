"""One shift: a run of the agents that begins from the books, and is written into them.

An agent remembers more the longer it runs. So from time to time the robots finish the actions that
they are at, and new agents take over from the state that the books have. That keeps the service
flat, and is the same as what happens after a restart.
"""

from __future__ import annotations

import dataclasses
import time
from collections import Counter

from planmend.agents.control.standing import Bulletin
from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Expect
from planmend.formats.service import Shift
from planmend.mission import Mission
from planmend.pddl.task import to_atom, to_text
from planmend.service.books import Books
from planmend.service.dispatcher import Dispatcher
from planmend.world.chronicle import Chronicle, interrupted

OBJECT_WEAR = 10
"""An object that comes or goes counts as this many actions towards the end of a shift."""


def interrupt_actions(books: Books) -> None:
    for agent, action in books.running.items():
        books.record(interrupted(books.t, agent, action))
        books.set_robot(agent, action=None)


def open_shift(books: Books, written: Mission, on_board: bool) -> Shift:
    """Begin a new one. Nothing more will be heard of the actions that were running."""
    interrupt_actions(books)
    down = {f.crash for f in books.faults if isinstance(f, CrashFault) and f.at <= books.t}
    for name, robot in books.robots.items():
        if robot.absent and not on_board and name not in down:  # it was, as a real robot
            books.record(trace.Return(t=books.t, agent=name))
            books.set_robot(name, absent=False)
    has = books.world().task(written.task).signature.has
    strays = {fact: False for fact in books.facts if not all(map(has, to_atom(fact)[1:]))}
    books.change_world(strays, {})
    shift = Shift(
        id=max(time.time_ns(), books.shift.id + 1 if books.shift else 0),
        origin=books.world(),
        agents=sorted(books.robots),
        faults=books.faults,
        on_board=on_board,
    )
    books.set_shift(shift)
    return shift


def mission_of(shift: Shift, written: Mission) -> Mission:
    """The mission that the shift's agents are given. Their goals come later."""
    scenario = written.scenario
    update = {
        "faults": shift.faults,
        "agents": {
            name: own.model_copy(update={"goals": []}) for name, own in scenario.agents.items()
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
        standing=True,
    )


class ShiftKeeper:
    """Turns what one shift's team reports into lines of the trace, and changes to the books."""

    def __init__(self, mission: Mission) -> None:
        self.chronicle = Chronicle(mission)
        self.dispatcher = Dispatcher(self.chronicle)
        self.plans: dict[str, list[str]] = {}  # what each robot has left to do
        self.wear = 0  # in actions
        self._facts, self._numbers = self.chronicle.facts, self.chronicle.numbers

    def catch_up(self, books: Books, events: list[trace.Event]) -> None:
        """The shift is resumed, and these events are in the trace already.

        After a power cut they may be fewer than the trace has. It is then brought into line.
        """
        for event in events:
            self._follow(event)
        chronicle, t = self.chronicle, books.t
        world, running = chronicle.world(), chronicle.running
        for agent, action in books.running.items():
            if running.get(agent) != action:
                self._write(books, interrupted(t, agent, action))
        add, remove = sorted(set(world.facts) - books.facts), sorted(books.facts - set(world.facts))
        numbers = {
            k: v for k, v in world.numbers.items() if abs(v - books.numbers.get(k, 0)) > 1e-6
        }
        if add or remove or numbers:
            books.record(trace.World(t=t, add=add, remove=remove, set=numbers))
            books.change_world(dict.fromkeys(add, True) | dict.fromkeys(remove, False), numbers)
        for agent, action in running.items():
            if books.running.get(agent) != action:
                self._write(books, trace.ActionStart(t=t, agent=agent, action=action))
        self._facts, self._numbers = chronicle.facts, chronicle.numbers

    def take(self, books: Books, bulletin: Bulletin) -> list[trace.Goal]:
        """Returns the changes that the scenario's faults make to the goals."""
        for event in bulletin.events:
            if not isinstance(event, trace.Goal):
                self._follow(event)
                self.dispatcher.note(event)
                self._write(books, event)
        self.chronicle.pass_faults(bulletin.horizon)
        books.set_faults(self.chronicle.faults)
        if bulletin.events:
            self._copy_world(books)
        if bulletin.recoveries:
            books.add_recoveries(bulletin.recoveries)
        if bulletin.seconds or bulletin.planner_calls:
            seconds = Counter(books.totals.seconds) + Counter(bulletin.seconds)
            calls = books.totals.planner_calls + bulletin.planner_calls
            books.set_totals(seconds=dict(seconds), planner_calls=calls)
        return [event for event in bulletin.events if isinstance(event, trace.Goal)]

    def _follow(self, event: trace.Event) -> None:
        self.chronicle.take(event)
        match event:
            case trace.Plan(agent=agent, actions=actions):
                self.plans[agent] = list(actions)
            case trace.ActionEnd(agent=agent, action=action, status=status):
                self.wear += 1
                if status == "ok" and self.plans.get(agent, [])[:1] == [action]:
                    del self.plans[agent][0]
            case trace.Skip(agent=agent, actions=actions):
                if (plan := self.plans.get(agent, []))[: len(actions)] == actions:
                    del plan[: len(actions)]
            case trace.Crash(agent=agent):
                self.plans.pop(agent, None)
            case trace.Objects(add=add, remove=remove):
                self.wear += OBJECT_WEAR * (len(add) + len(remove))
            case trace.World() | trace.Goal() | trace.GoalLost():
                self.wear += 1

    def _write(self, books: Books, event: trace.Event) -> None:
        match event:
            case trace.Crash(agent=agent):
                if books.robots[agent].absent:
                    return  # in an earlier shift
                books.set_robot(agent, absent=True)
            case trace.Return(agent=agent):
                if not books.robots[agent].absent:
                    return
                books.set_robot(agent, absent=False)
            case trace.ActionStart(agent=agent, action=action):
                books.set_robot(agent, action=action)
            case trace.ActionEnd(agent=agent, status=status):
                books.set_robot(agent, action=None)
                books.set_totals(actions=books.totals.actions + (status == "ok"), makespan=event.t)
            case trace.Objects(agents=robots):
                books.set_objects(self.chronicle.objects, self.chronicle.removed)
                for robot in robots:
                    books.set_robot(robot, absent=True)  # until it is heard from
        books.record(event)

    def _copy_world(self, books: Books) -> None:
        chronicle, model = self.chronicle, self.chronicle.model
        facts, numbers, has = chronicle.facts, chronicle.numbers, model.task.signature.has
        added, removed = (
            model.facts.atoms(x) for x in (facts & ~self._facts, self._facts & ~facts)
        )
        changed = {
            term: value
            for term in {*numbers, *self._numbers}
            if all(map(has, to_atom(term)[1:]))
            if (value := numbers.get(term, model.numbers.initial(term))) != books.numbers.get(term)
        }
        literals = {to_text(atom): True for atom in added} | {to_text(a): False for a in removed}
        books.change_world(literals, changed)
        self._facts, self._numbers = facts, numbers
