"""Deciding how to answer a request for help. The `Helper` does the talking and the bookkeeping."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from planmend.agents.beliefs import Beliefs
from planmend.agents.caution import Caution
from planmend.agents.executor import Executor
from planmend.agents.monitor import Monitor
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol.messages import Observation
from planmend.protocol.scenario import Detour, Helps
from planmend.recovery.course import Course
from planmend.recovery.favour import Errand, Favour, with_promise
from planmend.recovery.reactive import ReactivePlanner

NO_WAY = "it knows no way to do that"
NOT_WAITING = "the step is no longer waiting"

Reply = help.Answer | help.Offer | help.Refusal


class Plea(NamedTuple):
    requester: str
    request: help.HelpRequest


class Adviser(ABC):
    def __init__(self, monitor: Monitor, executor: Executor, planner: ReactivePlanner) -> None:
        self._monitor = monitor
        self._executor = executor
        self._planner = planner

    @abstractmethod
    def reply(self, plea: Plea, troubled: bool) -> Reply: ...

    @abstractmethod
    def favour(self, plea: Plea, want: int, troubled: bool) -> Favour | str:
        """The favour for an offer that was accepted, or the reason why it cannot be done."""

    @abstractmethod
    def conclude(self, conversation: str, done: bool) -> None:
        """An offer or a promise has been carried out, or will not be."""

    def _errand(self, plea: Plea, number: int) -> Errand | None:
        monitor, board, request = self._monitor, self._monitor.board, plea.request
        waiting, want = board.find(plea.requester, request.step), request.wants[number]
        if waiting is None or waiting.id in board.running_ids:
            return None
        facts, name = monitor.model.facts.partial(want.facts), request.conversation
        promise = Step(0, monitor.agent, name, "", facts)
        pending = with_promise(board.pending(), waiting, promise, skip=want.instead)
        course = Course.of(monitor.agent, board.running(), pending)
        return Errand(self._planner, course, name, monitor.state, self._executor.avoid)


class OwnAdviser(Adviser):
    """Answers from the agent's beliefs and its reactive planner, by its `helps` policy."""

    def __init__(
        self,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        caution: Caution,
        policy: Helps,
    ) -> None:
        super().__init__(monitor, executor, planner)
        self._caution = caution
        self._policy = policy

    def reply(self, plea: Plea, troubled: bool) -> Reply:
        conversation, reason = plea.request.conversation, NO_WAY
        if self._policy == "never":
            return help.Refusal(conversation=conversation, reason="it never helps")
        if news := self._news(plea.request):
            return help.Answer(conversation=conversation, observations=news)
        for with_help in (False, True):
            for want in range(len(plea.request.wants)):
                favour = self._find(plea, want, troubled, with_help)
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

    def favour(self, plea: Plea, want: int, troubled: bool) -> Favour | str:
        """The world may have moved since the offer, so the favour is worked out again."""
        favour = self._find(plea, want, troubled, with_help=False)
        return self._find(plea, want, troubled, with_help=True) if favour == NO_WAY else favour

    def conclude(self, conversation: str, done: bool) -> None:
        """It keeps nothing between one question and the next."""

    def _find(self, plea: Plea, want: int, troubled: bool, with_help: bool) -> Favour | str:
        if with_help and (troubled or plea.request.depth >= help.MAX_DEPTH):
            return NO_WAY
        if (errand := self._errand(plea, want)) is None:
            return NOT_WAITING
        favour = (
            errand.with_help(self._monitor.board.agents) if with_help else errand.alone(troubled)
        )
        if favour is None:
            return NO_WAY
        if isinstance(self._policy, Detour) and favour.detour > self._policy.max_detour:
            return f"a detour of {favour.detour} is over its limit of {self._policy.max_detour}"
        if favour.needs_help:  # its plan is not whole yet, and is judged when a step is due
            return favour
        return self._caution.objection(favour.steps) or favour

    def _news(self, request: help.HelpRequest) -> list[Observation]:
        """What this agent has seen that would change the requester's mind."""
        theirs = Beliefs(self._monitor.model)
        theirs.learn(request.known)
        news = []
        for seen in self._monitor.beliefs.observations(request.unaware_of):
            before = theirs.state
            theirs.learn([seen])
            news += [seen] if theirs.state != before else []
        return news
