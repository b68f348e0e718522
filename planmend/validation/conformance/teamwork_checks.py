"""What is asked of a helper that is to act together with others. A docstring is a check's title."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from planmend.model.ground import Model
from planmend.protocol import help, open_help
from planmend.protocol.messages import FipaMessage
from planmend.validation.conformance.soundness import require_sound
from planmend.validation.conformance.tester import NotTriedError, Tester, require

_UNKNOWN = "it speaks only version 1, which is allowed"


class TeamworkChecks:
    """The checks in which a tester leads, and the agent is its partner."""

    def __init__(self, tester: Tester, sample: open_help.TeamworkCall, model: Model) -> None:
        self._tester = tester
        self._sample = sample
        self._model = model
        self._known = True  # until the agent shows that it does not know the request

    def all(self) -> list[Callable[[], None]]:
        return [self.promises_its_part, self.refuses_the_impossible, self.heeds_cancel]

    def _reply(self, **changes: object) -> FipaMessage:
        call = self._sample.model_copy(update={"conversation": secrets.token_hex(6), **changes})
        if self._known:
            self._tester.send(call)
            if reply := self._tester.await_any(call.conversation, help.Offer, help.Refusal):
                return reply
        self._known = False
        raise NotTriedError(_UNKNOWN)

    def _offer(self) -> str:
        if not isinstance(reply := self._reply(), help.Offer):
            raise NotTriedError("it made no offer for its part")
        return reply.conversation

    def promises_its_part(self) -> None:
        """promises actions that lead to its part in teamwork, and end with it"""
        self._tester.send(help.Acceptance(conversation=(name := self._offer())))
        reply = self._tester.expect(name, help.Promise, help.Default)
        self._tester.send(help.Cancel(conversation=name))
        if not isinstance(reply, help.Promise):
            raise NotTriedError("it went back on its offer")
        part = self._sample.action
        require(reply.actions[-1:] == [part], f"its actions do not end with {part}")
        require_sound(self._model, self._sample, reply.actions[:-1], self._sample.needs)

    def refuses_the_impossible(self) -> None:
        """does not offer a part that it cannot prepare for"""
        fact = self._sample.state[0]
        reply = self._reply(needs=[fact, f"(not {fact})"])
        self._tester.send(help.Cancel(conversation=reply.conversation))
        require(not isinstance(reply, help.Offer), f"it offered to make {fact} true and false")

    def heeds_cancel(self) -> None:
        """lets its part go when another partner drops out"""
        self._tester.send(help.Cancel(conversation=(name := self._offer())))
        self._tester.send(help.Acceptance(conversation=name))
        self._tester.expect_no(name, help.Promise, "it promised its part after a cancel")
