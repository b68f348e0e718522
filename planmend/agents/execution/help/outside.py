"""Letting a user's own agent, somewhere on XMPP, decide how one robot helps.

Its stand-in here keeps the robot's plan and the clock, and takes nothing on trust: promised
actions are checked against the model before they run. Mission time stands still while the outside
agent thinks.
"""

from __future__ import annotations

from typing import Any, Protocol

from planmend.agents.execution.help.policy import (
    NO_WAY_BACK,
    NOT_WAITING,
    HelpPolicy,
    IncomingRequest,
    Reply,
)
from planmend.agents.execution.parts import AgentParts
from planmend.errors import InputError
from planmend.model.state import State, true_facts
from planmend.pddl.task import covers, to_text
from planmend.protocol import help, open_help
from planmend.protocol.messages import FipaMessage, Observation
from planmend.recovery.favour import Favour, FavourSearch
from planmend.recovery.refusals import NO_WAY
from planmend.recovery.takeover import Extension, literals_of


class OutsideAgent(Protocol):
    """A connection to one outside agent."""

    def tell(self, message: FipaMessage) -> None: ...

    def ask(
        self, message: FipaMessage, replies: tuple[type[FipaMessage], ...]
    ) -> FipaMessage | None:
        """Its first reply of one of these kinds in the message's conversation; None if too late."""

    def hang_up(self) -> None:
        """Stop any wait for a reply. Any thread may call this."""


MAX_TIMED = 200

_SILENT = "its outside agent gave no valid reply in time"


class OutsidePolicy(HelpPolicy):
    """Passes each question on to an outside agent, and checks its answer."""

    def __init__(self, parts: AgentParts, outside: OutsideAgent) -> None:
        super().__init__(parts)
        self._outside = outside
        self._open: dict[str, type[help.Rejection | help.Cancel]] = {}  # how each would be ended
        self._knows_handovers = self._knows_teamwork = True  # until it shows that it does not

    def reply(self, incoming: IncomingRequest, troubled: bool) -> Reply:
        name = incoming.request.conversation
        search = self._search(incoming, 0) if incoming.request.wants else None
        if search is None:
            return help.Refusal(conversation=name, reason=NOT_WAITING)
        call = open_help.Call(
            conversation=name,
            wants=[want.facts for want in incoming.request.wants],
            **self._situation(incoming.requester, search.here),
            unaware_of=incoming.request.unaware_of,
        )
        reply = self._outside.ask(call, open_help.REPLIES[open_help.Call])
        if isinstance(reply, help.Refusal):
            return reply
        if isinstance(reply, open_help.OpenAnswer):
            return self._answer(incoming, reply)
        if isinstance(reply, help.Offer) and 0 <= reply.want < len(call.wants):
            self._open[name] = help.Rejection
            return reply.model_copy(update={"needs_help": False})
        self._outside.tell(help.Cancel(conversation=name))
        return help.Refusal(conversation=name, reason=_SILENT)

    def _situation(self, requester: str, state: State) -> dict[str, Any]:
        """The keys of `RequestWithState`."""
        model, now = self._mind.model, self._context.now
        state, changes = model.timeline.exact(state), model.timeline.after(now)[:MAX_TIMED]
        return {
            "requester": requester,
            "helper": self._mind.agent,
            "state": sorted(map(to_text, model.facts.atoms(true_facts(state)))),
            "numbers": model.values(state).varying(),
            "now": now if changes else 0,
            "timed": [(x.time, text) for x in changes for text in model.facts.texts(x.effect)],
        }

    def _answer(self, incoming: IncomingRequest, word: open_help.OpenAnswer) -> Reply:
        """Only what the robot has indeed seen is passed on."""
        seen = self._mind.beliefs.observations()
        true: list[Observation] = [
            o
            for o in seen
            if o.literal in word.facts and covers(incoming.request.unaware_of, o.fact)
        ]
        if true:
            return help.Answer(conversation=word.conversation, observations=true)
        return help.Refusal(conversation=word.conversation, reason="its outside agent had no news")

    def favour(self, incoming: IncomingRequest, want: int, troubled: bool) -> Favour | str:
        name, search = incoming.request.conversation, self._search(incoming, want)
        if search is None:
            return NOT_WAITING
        if isinstance(reply := self._accept(name), str):
            return reply
        try:
            model, wanted = self._mind.model, search.one_way.kernel
            there = model.check_plan(self._mind.agent, reply.actions, search.here, wanted)
        except InputError as error:
            return f"its outside agent's promise is unsound: {error.cause}"
        if (favour := search.and_back(there)) is None:
            return NO_WAY_BACK
        return self._too_late(favour) or favour

    def part(self, leader: str, request: help.TeamworkRequest, accepted: bool) -> Favour | str:
        name, model, agent = request.conversation, self._mind.model, self._mind.agent
        search = self._search_for_part(request, name)
        own = next(part.action for part in request.parts if part.agent == agent)
        reply = self._accept(name) if accepted else self._ask_to_join(leader, request, search, own)
        if isinstance(reply, str):
            return reply
        if reply.actions[-1:] != [own]:
            return f"its outside agent's actions do not end with {own}"
        try:
            there = model.check_plan(agent, reply.actions[:-1], search.here, search.one_way.kernel)
        except InputError as error:
            return f"its outside agent's promise is unsound: {error.cause}"
        return self._with_part(search, there, request)

    def _ask_to_join(
        self, leader: str, request: help.TeamworkRequest, search: FavourSearch, own: str
    ) -> help.Offer | str:
        model = self._mind.model
        call = open_help.TeamworkCall(
            conversation=request.conversation,
            action=own,
            together=[part.action for part in request.parts],
            needs=model.facts.texts(model.timeline.plain(search.wanted)),
            **self._situation(leader, search.here),
        )
        replies = open_help.REPLIES[open_help.TeamworkCall]
        reply = self._outside.ask(call, replies) if self._knows_teamwork else None
        if isinstance(reply, help.Offer):
            self._open[request.conversation] = help.Rejection
            return reply
        self._knows_teamwork = isinstance(reply, help.Refusal)
        return (
            reply.reason
            if isinstance(reply, help.Refusal)
            else "its outside agent knows no teamwork"
        )

    def _accept(self, name: str) -> help.Promise | str:
        self._open[name] = help.Cancel
        acceptance = help.Acceptance(conversation=name)
        reply = self._outside.ask(acceptance, open_help.REPLIES[help.Acceptance])
        if isinstance(reply, help.Default):
            del self._open[name]
            return reply.reason
        return reply if isinstance(reply, help.Promise) else _SILENT

    def bid(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        name, model = request.conversation, self._mind.model
        if (literals := literals_of(model, request.goal)) is None:
            return NO_WAY
        call = open_help.HandoverCall(
            conversation=name,
            goal=model.facts.texts(literals),
            **self._situation(requester, self._mind.final_state),
        )
        replies = open_help.REPLIES[open_help.HandoverCall]
        reply = self._outside.ask(call, replies) if self._knows_handovers else None
        if isinstance(reply, help.Refusal):
            return reply.reason
        if not isinstance(reply, help.Offer):
            self._knows_handovers = False
            return "its outside agent takes no goals over"
        self._open[name] = help.Rejection
        return self._extension(request.goal, reply.actions)

    def takeover(self, requester: str, request: help.HandoverRequest) -> Extension | str:
        acceptance = help.Acceptance(conversation=request.conversation)
        self._open[request.conversation] = help.Cancel
        reply = self._outside.ask(acceptance, open_help.REPLIES[help.Acceptance])
        if not isinstance(reply, help.Takeover | help.Default):
            return _SILENT
        if isinstance(reply, help.Default):
            del self._open[request.conversation]
            return reply.reason
        if isinstance(extension := self._extension(request.goal, reply.actions), Extension):
            del self._open[request.conversation]
        return extension

    def _extension(self, goal: str, actions: list[str]) -> Extension | str:
        model = self._mind.model
        try:
            wanted = model.goal([goal]).literals
            there = model.check_plan(self._mind.agent, actions, self._mind.final_state, wanted)
        except InputError as error:
            return f"its outside agent's plan is unsound: {error.cause}"
        return self._goal_manager.price(goal, there) or "its own goals would then be out of reach"

    def conclude(self, conversation: str, done: bool) -> None:
        if ending := self._open.pop(conversation, None):
            if done:
                executed = open_help.Executed(conversation=conversation)
                self._outside.ask(executed, open_help.REPLIES[open_help.Executed])
            else:
                self._outside.tell(ending(conversation=conversation))
