"""Letting a user's own agent, somewhere on XMPP, decide how one robot helps.

Its stand-in here keeps the robot's plan and the clock, and takes nothing on trust: promised
actions are checked against the model before they run. Mission time stands still while the outside
agent thinks.
"""

from __future__ import annotations

from typing import Protocol

from planmend.agents.adviser import NOT_WAITING, Adviser, Plea, Reply
from planmend.agents.executor import Executor
from planmend.agents.monitor import Monitor
from planmend.errors import InputError
from planmend.model.lifted import covers, to_text
from planmend.protocol import help, open_help
from planmend.protocol.messages import Observation, Speech
from planmend.recovery.favour import Favour
from planmend.recovery.reactive import ReactivePlanner


class Line(Protocol):
    """A connection to one outside agent."""

    def tell(self, message: Speech) -> None: ...

    def ask(self, message: Speech, replies: tuple[type[Speech], ...]) -> Speech | None:
        """Its first reply of one of these kinds in the message's conversation; None if too late."""

    def hang_up(self) -> None:
        """Stop any wait for a reply. Any thread may call this."""


_SILENT = "its outside agent gave no valid reply in time"


class OutsideAdviser(Adviser):
    def __init__(
        self, monitor: Monitor, executor: Executor, planner: ReactivePlanner, line: Line
    ) -> None:
        super().__init__(monitor, executor, planner)
        self._line = line
        self._open: dict[str, type[help.Rejection | help.Cancel]] = {}  # how each would be ended

    def reply(self, plea: Plea, troubled: bool) -> Reply:
        name, model = plea.request.conversation, self._monitor.model
        errand = self._errand(plea, 0) if plea.request.wants else None
        if errand is None:
            return help.Refusal(conversation=name, reason=NOT_WAITING)
        call = open_help.Call(
            conversation=name,
            requester=plea.requester,
            helper=self._monitor.agent,
            wants=[want.facts for want in plea.request.wants],
            state=sorted(map(to_text, model.facts.atoms(errand.here))),
            unaware_of=plea.request.unaware_of,
        )
        reply = self._line.ask(call, open_help.REPLIES[open_help.Call])
        if isinstance(reply, help.Refusal):
            return reply
        if isinstance(reply, open_help.Word):
            return self._answer(plea, reply)
        if isinstance(reply, help.Offer) and 0 <= reply.want < len(call.wants):
            self._open[name] = help.Rejection
            return reply.model_copy(update={"needs_help": False})
        self._line.tell(help.Cancel(conversation=name))
        return help.Refusal(conversation=name, reason=_SILENT)

    def _answer(self, plea: Plea, word: open_help.Word) -> Reply:
        """Only what the robot has indeed seen is passed on."""
        seen = self._monitor.beliefs.observations()
        true: list[Observation] = [
            o for o in seen if o.literal in word.facts and covers(plea.request.unaware_of, o.fact)
        ]
        if true:
            return help.Answer(conversation=word.conversation, observations=true)
        return help.Refusal(conversation=word.conversation, reason="its outside agent had no news")

    def favour(self, plea: Plea, want: int, troubled: bool) -> Favour | str:
        name, errand = plea.request.conversation, self._errand(plea, want)
        if errand is None:
            return NOT_WAITING
        self._open[name] = help.Cancel
        acceptance = help.Acceptance(conversation=name)
        reply = self._line.ask(acceptance, open_help.REPLIES[help.Acceptance])
        if isinstance(reply, help.Default):
            del self._open[name]
            return reply.reason
        if not isinstance(reply, help.Promise):
            return _SILENT
        try:
            model, wanted = self._monitor.model, errand.one_way.kernel
            there = model.vet(self._monitor.agent, reply.actions, errand.here, wanted)
        except InputError as error:
            return f"its outside agent's promise is unsound: {error.cause}"
        return errand.and_back(there) or "it would find no way back to its own plan"

    def conclude(self, conversation: str, done: bool) -> None:
        if ending := self._open.pop(conversation, None):
            if done:
                executed = open_help.Executed(conversation=conversation)
                self._line.ask(executed, open_help.REPLIES[open_help.Executed])
            else:
                self._line.tell(ending(conversation=conversation))
