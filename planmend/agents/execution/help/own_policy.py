"""Answering a request for help from the agent's own beliefs and searches."""

from __future__ import annotations

import itertools
from collections.abc import Collection

from planmend.agents.beliefs import Beliefs
from planmend.agents.execution.dead_ends import DeadEndGuard
from planmend.agents.execution.help.policy import NOT_WAITING, HelpPolicy, IncomingRequest, Reply
from planmend.agents.execution.parts import AgentParts
from planmend.formats.scenario.schema import Detour, Helps
from planmend.model.actions import chosen_durations
from planmend.protocol import help
from planmend.protocol.messages import Observation
from planmend.recovery.favour import Favour, FavourSearch
from planmend.recovery.refusals import NO_WAY, why_not
from planmend.recovery.takeover import Extension, literals_of
from planmend.recovery.teamwork import groups

NEVER = "it never helps"
MAX_GROUPS = 10  # that a leader tries to reach its own part of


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
        for want in range(0 if troubled else len(incoming.request.wants)):
            if led := self.lead(incoming, want, "", ()):
                offer = {"want": want, "actions": led[0].actions, "detour": led[0].detour}
                return help.Offer.model_validate(
                    {"conversation": conversation, "needs_help": True, **offer}
                )
        reason = self._why_not(incoming) if reason == NO_WAY else reason
        return help.Refusal(conversation=conversation, reason=reason)

    def lead(
        self, incoming: IncomingRequest, want: int, name: str, without: Collection[str]
    ) -> tuple[Favour, help.TeamworkRequest] | None:
        mind, avoid = self._mind, self._executor.avoid
        if (search := self._search(incoming, want)) is None:
            return None
        wanted = mind.model.facts.partial(incoming.request.wants[want].facts)
        team = [agent for agent in mind.board.agents if agent not in (incoming.requester, *without)]
        found = groups(mind.model, mind.agent, wanted, search.here, team, avoid)
        for group in itertools.islice(found, MAX_GROUPS):
            parts = [
                help.Part(agent=action.agent, action=action.text, duration=duration)
                for action, duration in zip(
                    group, chosen_durations(group) or [None] * len(group), strict=True
                )
            ]
            request = help.TeamworkRequest(conversation=name, parts=parts, rank=search.rank)
            own = self._own_part(
                self._search_for_part(request, incoming.request.conversation, wanted), request
            )
            if isinstance(own, Favour):
                return own, request
        return None

    def part(self, leader: str, request: help.TeamworkRequest, accepted: bool) -> Favour | str:
        if self._helps == "never":
            return NEVER
        search = self._search_for_part(request, request.conversation)
        favour = self._own_part(search, request)
        return search.why_not() if favour == NO_WAY else favour

    def _own_part(self, search: FavourSearch, request: help.TeamworkRequest) -> Favour | str:
        own = next(part.action for part in request.parts if part.agent == self._mind.agent)
        if own in self._executor.avoid:
            return f"{own} keeps failing"
        if (there := search.way()) is None:
            return NO_WAY
        if isinstance(favour := self._with_part(search, there, request), str):
            return favour
        return self._too_far(favour.detour) or self._guard.objection(favour.steps) or favour

    def _private_fact(self, incoming: IncomingRequest, want: int) -> str | None:
        """One that only the requester can change. A fleet's robot is not even told of those."""
        fleet, facts = self._mind.fleet, incoming.request.wants[want].facts
        return next((x for x in facts if fleet and fleet.owner(x) == incoming.requester), None)

    def _why_not(self, incoming: IncomingRequest) -> str:
        """The reason for the first want that it comes near to, or else for the first."""
        reasons = []
        for want in range(len(incoming.request.wants)):
            if fact := self._private_fact(incoming, want):
                reasons.append(f"{NO_WAY}: only {incoming.requester} can bring about {fact}")
            elif search := self._search(incoming, want):
                reasons.append(search.why_not())
        return min(reasons, key=lambda reason: reason.startswith(NO_WAY), default=NO_WAY)

    def favour(self, incoming: IncomingRequest, want: int, troubled: bool) -> Favour | str:
        """The world may have moved since the offer, so the favour is worked out again."""
        favour = self._find(incoming, want, troubled, with_help=False)
        favour = (
            self._find(incoming, want, troubled, with_help=True) if favour == NO_WAY else favour
        )
        return self._why_not(incoming) if favour == NO_WAY else favour

    def bid(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        if self._helps == "never":
            return NEVER
        extension = self._goal_manager.price(request.goal)
        if isinstance(extension, Extension):
            return self._too_far(len(extension.actions)) or extension
        return extension or self._why_not_take(request.goal)

    def _why_not_take(self, goal: str) -> str:
        mind = self._mind
        if (wanted := literals_of(mind.model, goal)) is None:
            return f"{NO_WAY}: only a planner can see to a goal with a choice or a derived fact"
        last = len(mind.remaining.steps) - 1
        return why_not(
            self._planner, mind.remaining, last, wanted, mind.state, self._executor.avoid
        )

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
        if self._private_fact(incoming, want):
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
        return self._too_late(favour) or self._guard.objection(favour.steps) or favour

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
