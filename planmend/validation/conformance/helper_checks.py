"""What is asked of an agent in the helper's role. Each check's docstring is its title."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from planmend.model.ground import Model
from planmend.protocol import help, open_help
from planmend.protocol.messages import FipaMessage
from planmend.validation.conformance.soundness import require_sound
from planmend.validation.conformance.tester import GARBAGE, NotTriedError, Tester, require


class HelperChecks:
    """The checks in which a tester asks the agent for help."""

    def __init__(self, tester: Tester, sample: open_help.Call, model: Model) -> None:
        self._tester = tester
        self._sample = sample
        self._model = model

    def all(self) -> list[Callable[[], None]]:
        return [
            self.replies,
            self.refuses_the_impossible,
            self.repeats_its_reply,
            self.keeps_conversations_apart,
            self.promises_soundly,
            self.repeats_its_promise,
            self.is_done_only_when_it_is,
            self.heeds_rejection,
            self.heeds_cancel,
            self.ignores_a_stray_acceptance,
            self.survives_garbage,
        ]

    def _call(self, **changes: object) -> open_help.Call:
        call = self._sample.model_copy(update={"conversation": secrets.token_hex(6), **changes})
        self._tester.send(call)
        return call

    def _reply(self, asked: FipaMessage) -> FipaMessage:
        return self._tester.expect(asked.conversation, *open_help.REPLIES[type(asked)])

    def _offer(self) -> help.Offer:
        reply = self._reply(self._call())
        if not isinstance(reply, help.Offer):
            raise NotTriedError("it made no offer; give a scenario in which it can help")
        return reply

    def _accept(self, conversation: str) -> FipaMessage:
        self._tester.send(acceptance := help.Acceptance(conversation=conversation))
        return self._reply(acceptance)

    def _promise(self) -> tuple[help.Offer, help.Promise]:
        reply = self._accept((offer := self._offer()).conversation)
        if not isinstance(reply, help.Promise):
            raise NotTriedError("it went back on its offer")
        return offer, reply

    def _close(self, *messages: FipaMessage) -> None:
        for message in messages:
            self._tester.send(help.Cancel(conversation=message.conversation))

    def _must_not_promise(self, conversation: str, complaint: str) -> None:
        self._tester.send(help.Acceptance(conversation=conversation))
        self._tester.expect_no(conversation, help.Promise, complaint)

    def replies(self) -> None:
        """replies to a request, in its conversation"""
        self._close(self._reply(self._call()))

    def refuses_the_impossible(self) -> None:
        """does not offer the impossible"""
        fact = self._sample.state[0]
        reply = self._reply(self._call(wants=[[fact, f"(not {fact})"]]))
        self._close(reply)
        require(not isinstance(reply, help.Offer), f"it offered to make {fact} true and false")

    def repeats_its_reply(self) -> None:
        """gives the same reply to a repeated request"""
        first = self._reply(call := self._call())
        self._tester.send(call)
        second = self._reply(call)
        self._close(call)
        require(second == first, "its second reply differed")

    def keeps_conversations_apart(self) -> None:
        """replies to two requests at once"""
        calls = [self._call(), self._call()]
        self._close(*map(self._reply, calls))

    def promises_soundly(self) -> None:
        """promises actions that bring about what it offered"""
        offer, promise = self._promise()
        self._close(promise)
        require(0 <= offer.want < len(self._sample.wants), f"there is no want number {offer.want}")
        require_sound(self._model, self._sample, promise.actions, self._sample.wants[offer.want])

    def repeats_its_promise(self) -> None:
        """promises only once, however often it is accepted"""
        _, promise = self._promise()
        again = self._accept(promise.conversation)
        self._close(promise)
        require(again == promise, "a repeated acceptance got a different reply")

    def is_done_only_when_it_is(self) -> None:
        """says it is done when its actions have run, and not before"""
        name = self._promise()[1].conversation
        self._tester.expect_no(name, help.Done, "it said it was done before its actions had run")
        self._tester.send(executed := open_help.Executed(conversation=name))
        self._reply(executed)

    def heeds_rejection(self) -> None:
        """drops an offer that is rejected"""
        self._tester.send(help.Rejection(conversation=(name := self._offer().conversation)))
        self._must_not_promise(name, "it promised after its offer was rejected")

    def heeds_cancel(self) -> None:
        """drops a conversation that is cancelled"""
        self._close(offer := self._offer())
        self._must_not_promise(offer.conversation, "it promised after a cancel")

    def ignores_a_stray_acceptance(self) -> None:
        """promises nothing that it never offered"""
        self._must_not_promise(secrets.token_hex(6), "it promised in a conversation that never was")

    def survives_garbage(self) -> None:
        """still replies after malformed, unknown and oversized messages"""
        for body in GARBAGE:
            self._tester.send(body)
        self.replies()
