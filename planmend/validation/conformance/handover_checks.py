"""What is asked of a helper that is offered a goal. Each check's docstring is its title."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from planmend.model.ground import Model
from planmend.protocol import help, open_help
from planmend.protocol.messages import FipaMessage
from planmend.validation.conformance.soundness import require_sound
from planmend.validation.conformance.tester import NotTriedError, Tester, require

_UNKNOWN = "it takes no goals over, which is allowed"


class HandoverChecks:
    """The goal on offer is what the sample request for help wants most."""

    def __init__(self, tester: Tester, sample: open_help.Call, model: Model) -> None:
        self._tester = tester
        self._sample = sample
        self._model = model
        self._known = True  # until the agent shows that it does not know the request

    def all(self) -> list[Callable[[], None]]:
        return [self.takes_over_soundly, self.refuses_the_impossible, self.heeds_rejection]

    def _reply(self, goal: list[str]) -> FipaMessage:
        shared = self._sample.model_dump(
            include=set(open_help.RequestWithState.model_fields) - {"conversation", "kind"}
        )
        call = open_help.HandoverCall(conversation=secrets.token_hex(6), goal=goal, **shared)
        if self._known:
            self._tester.send(call)
            if reply := self._tester.await_any(call.conversation, help.Offer, help.Refusal):
                return reply
        self._known = False
        raise NotTriedError(_UNKNOWN)

    def _offer(self) -> str:
        if not isinstance(reply := self._reply(self._sample.wants[0]), help.Offer):
            raise NotTriedError("it made no offer for the goal")
        return reply.conversation

    def takes_over_soundly(self) -> None:
        """takes a goal over with actions that reach it, and only once"""
        replies = []
        acceptance = help.Acceptance(conversation=self._offer())
        for _ in range(2):
            self._tester.send(acceptance)
            replies.append(
                self._tester.expect(acceptance.conversation, help.Takeover, help.Default)
            )
        if not isinstance(takeover := replies[0], help.Takeover):
            raise NotTriedError("it went back on its offer")
        require(replies[1] == takeover, "a repeated acceptance got a different reply")
        require_sound(self._model, self._sample, takeover.actions, self._sample.wants[0])

    def refuses_the_impossible(self) -> None:
        """does not offer to take an impossible goal"""
        fact = self._sample.state[0]
        reply = self._reply([fact, f"(not {fact})"])
        self._tester.send(help.Cancel(conversation=reply.conversation))
        require(not isinstance(reply, help.Offer), f"it offered to make {fact} true and false")

    def heeds_rejection(self) -> None:
        """takes no goal after its offer was rejected"""
        name = self._offer()
        self._tester.send(help.Rejection(conversation=name))
        self._tester.send(help.Acceptance(conversation=name))
        self._tester.expect_no(name, help.Takeover, "it took the goal after a rejection")
