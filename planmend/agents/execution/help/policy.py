"""Deciding how to answer a request for help. The `Helper` does the talking and the bookkeeping."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import NamedTuple

from planmend.agents.execution.parts import AgentParts
from planmend.model.actions import Action, Transition
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import Step
from planmend.planning.shortages import missed_window
from planmend.protocol import help
from planmend.recovery.favour import Favour, FavourSearch, with_promise
from planmend.recovery.remaining import RemainingPlan
from planmend.recovery.takeover import Extension
from planmend.recovery.teamwork import lent_to

NO_WAY_BACK = "it would find no way back to its own plan"
NOT_WAITING = "the step is no longer waiting"

Reply = help.Answer | help.Offer | help.Refusal


class IncomingRequest(NamedTuple):
    """A request for help, and the teammate that sent it."""

    requester: str
    request: help.HelpRequest


class HelpPolicy(ABC):
    """Decides what to offer a teammate, and by which actions."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._planner = parts.planner
        self._goal_manager = parts.goal_manager

    @abstractmethod
    def reply(self, incoming: IncomingRequest, troubled: bool) -> Reply: ...

    @abstractmethod
    def favour(self, incoming: IncomingRequest, want: int, troubled: bool) -> Favour | str:
        """The favour for an offer that was accepted, or the reason why it cannot be done."""

    def lead(
        self, incoming: IncomingRequest, want: int, name: str, without: Collection[str]
    ) -> tuple[Favour, help.TeamworkRequest] | None:
        """A favour by teamwork `without` these agents, and the request `name` for its partners."""
        return None

    @abstractmethod
    def part(self, leader: str, request: help.TeamworkRequest, accepted: bool) -> Favour | str:
        """The favour of doing the agent's part in teamwork, or the reason why it will not."""

    @abstractmethod
    def bid(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        """The agent's plan if it took the goal over, or the reason why it would not."""

    @abstractmethod
    def takeover(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        """The same, once its offer has been accepted."""

    @abstractmethod
    def conclude(self, conversation: str, done: bool) -> None:
        """An offer or a promise has been carried out, or will not be."""

    def _group(self, request: help.TeamworkRequest) -> list[Action]:
        return [self._mind.model.action(part.action, part.duration) for part in request.parts]

    def _search_for_part(
        self, request: help.TeamworkRequest, promise: str, due: Partial = NOTHING
    ) -> FavourSearch:
        """For the way to where the agent can do its part. `due` is what it then promises."""
        mind, group = self._mind, self._group(request)
        own = next(action for action in group if action.agent == mind.agent)
        needs = own.precondition.literals.minus(lent_to(own, group))
        others = (
            s for s in mind.board.pending() if s.rank != request.rank or s.agent == mind.agent
        )
        pending = sorted(
            [*others, Step(request.rank, mind.agent, promise, "", needs)], key=lambda s: s.rank
        )
        remaining = RemainingPlan.of(mind.agent, mind.board.running(), pending)
        return FavourSearch(
            self._planner, remaining, promise, mind.state, self._executor.avoid, due
        )

    def _with_part(
        self, search: FavourSearch, there: Sequence[Transition], request: help.TeamworkRequest
    ) -> Favour | str:
        ids = [request.step_of(part.agent) for part in request.parts]
        favour = search.together(there, self._group(request), ids)
        return (self._too_late(favour) or favour) if favour else NO_WAY_BACK

    def _too_late(self, favour: Favour) -> str | None:
        """The window that the favour would have a step of the agent's miss, if any."""
        mind = self._mind
        late = mind.would_be_late(favour.steps, self._context.now)
        return missed_window(mind.model, late) if late else None

    def _search(self, incoming: IncomingRequest, number: int) -> FavourSearch | None:
        mind, board, request = self._mind, self._mind.board, incoming.request
        waiting, want = board.find(incoming.requester, request.step), request.wants[number]
        if waiting is None or board.is_running(waiting.id) or waiting.joint:
            return None
        facts, name = mind.model.facts.partial(want.facts), request.conversation
        promise = Step(0, mind.agent, name, "", facts)
        pending = with_promise(board.pending(), waiting, promise, skip=want.instead)
        remaining = RemainingPlan.of(mind.agent, board.running(), pending)
        return FavourSearch(self._planner, remaining, name, mind.state, self._executor.avoid)
