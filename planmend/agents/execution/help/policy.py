"""Deciding how to answer a request for help. The `Helper` does the talking and the bookkeeping."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from planmend.agents.beliefs import Beliefs
from planmend.agents.execution.dead_ends import DeadEndGuard
from planmend.agents.execution.parts import AgentParts
from planmend.formats.scenario.schema import Detour, Helps
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol.messages import Observation
from planmend.recovery.favour import Favour, FavourSearch, with_promise
from planmend.recovery.remaining import RemainingPlan
from planmend.recovery.takeover import Extension

NO_WAY = "it knows no way to do that"
NEVER = "it never helps"
NOT_WAITING = "the step is no longer waiting"

Reply = help.Answer | help.Offer | help.Refusal


class IncomingRequest(NamedTuple):
    """A request for help, and the teammate that sent it."""

    requester: str
    request: help.HelpRequest


class HelpPolicy(ABC):
    """Decides what to offer a teammate, and by which actions."""

    def __init__(self, parts: AgentParts) -> None:
        self._mind = parts.mind
        self._executor = parts.executor
        self._planner = parts.planner
        self._goal_manager = parts.goal_manager

    @abstractmethod
    def reply(self, incoming: IncomingRequest, troubled: bool) -> Reply: ...

    @abstractmethod
    def favour(self, incoming: IncomingRequest, want: int, troubled: bool) -> Favour | str:
        """The favour for an offer that was accepted, or the reason why it cannot be done."""

    @abstractmethod
    def bid(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        """The agent's plan if it took the goal over, or the reason why it would not."""

    @abstractmethod
    def takeover(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        """The same, once its offer has been accepted."""

    @abstractmethod
    def conclude(self, conversation: str, done: bool) -> None:
        """An offer or a promise has been carried out, or will not be."""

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


class OwnPolicy(HelpPolicy):
    """Answers from the agent's beliefs and its reactive planner, by its `helps` policy."""

    def __init__(self, parts: AgentParts, guard: DeadEndGuard, helps: Helps) -> None:
        super().__init__(parts)
        self._guard = guard
        self._helps = helps

    def reply(self, incoming: IncomingRequest, troubled: bool) -> Reply:
        conversation, reason = incoming.request.conversation, NO_WAY
        if self._helps == "never":
            return help.Refusal(conversation=conversation, reason=NEVER)
        if news := self._news(incoming.request):
            return help.Answer(conversation=conversation, observations=news)
        for with_help in (False, True):
            for want in range(len(incoming.request.wants)):
                favour = self._find(incoming, want, troubled, with_help)
                if isinstance(favour, Favour):
                    return help.Offer(
                        conversation=conversation,
                        want=want,
                        actions=favour.actions,
                        detour=favour.detour,
                        needs_help=favour.needs_help,
                    )
                reason = favour if reason == NO_WAY else reason
        return help.Refusal(conversation=conversation, reason=reason)

    def favour(self, incoming: IncomingRequest, want: int, troubled: bool) -> Favour | str:
        """The world may have moved since the offer, so the favour is worked out again."""
        favour = self._find(incoming, want, troubled, with_help=False)
        return self._find(incoming, want, troubled, with_help=True) if favour == NO_WAY else favour

    def bid(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        if self._helps == "never":
            return NEVER
        extension = self._goal_manager.price(request.goal)
        return (self._too_far(len(extension.actions)) or extension) if extension else NO_WAY

    def takeover(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        return self.bid(requester, request)

    def _too_far(self, detour: int) -> str | None:
        if isinstance(self._helps, Detour) and detour > self._helps.max_detour:
            return f"a detour of {detour} is over its limit of {self._helps.max_detour}"
        return None

    def conclude(self, conversation: str, done: bool) -> None:
        """It keeps nothing between one question and the next."""

    def _find(
        self, incoming: IncomingRequest, want: int, troubled: bool, with_help: bool
    ) -> Favour | str:
        if with_help and (troubled or incoming.request.depth >= help.MAX_DEPTH):
            return NO_WAY
        if (search := self._search(incoming, want)) is None:
            return NOT_WAITING
        favour = search.with_help(self._mind.board.agents) if with_help else search.alone(troubled)
        if favour is None:
            return NO_WAY
        if excuse := self._too_far(favour.detour):
            return excuse
        if favour.needs_help:  # its plan is not whole yet, and is judged when a step is due
            return favour
        return self._guard.objection(favour.steps) or favour

    def _news(self, request: help.HelpRequest) -> list[Observation]:
        """What this agent has seen that would change the requester's mind."""
        theirs = Beliefs(self._mind.model)
        theirs.learn(request.known)
        news = []
        for seen in self._mind.beliefs.observations(request.unaware_of):
            before = theirs.state
            theirs.learn([seen])
            if theirs.state != before:
                news.append(seen)
        return news
