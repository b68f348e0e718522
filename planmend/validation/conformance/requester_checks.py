"""What is asked of an agent in the requester's role. Each check's docstring is its title."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from planmend.protocol import help, open_help
from planmend.validation.conformance.tester import GARBAGE, Tester, require


class RequesterChecks:
    """The checks in which two testers play the helpers. `near` makes the better offers."""

    def __init__(self, near: Tester, far: Tester, sample: open_help.Call, deadline: float) -> None:
        self._near = near
        self._far = far
        self._sample = sample
        self._deadline = deadline
        self._names: list[str] = []

    def all(self) -> list[Callable[[], None]]:
        return [
            self.asks_everyone,
            self.takes_the_best_offer,
            self.takes_no_for_an_answer,
            self.stops_waiting,
            self.turns_to_the_next_offer,
            self.ignores_a_stray_offer,
            self.survives_garbage,
        ]

    def _cause_request(self) -> str:
        """Tell the agent that it is stuck. Returns the conversation in which it asks for help."""
        helpers = (self._far, self._near)
        need = open_help.Need(
            conversation=secrets.token_hex(6),
            requester=self._sample.requester,
            wants=self._sample.wants,
            helpers=[helper.jid for helper in helpers],
            deadline=self._deadline,
        )
        self._near.send(need)
        call = self._far.expect(None, open_help.Call)
        if call.conversation in self._names:  # perhaps only a repeat of its last request
            self._far.collect()
            require(self._far.has(open_help.Call), "it used a conversation id again")
            call = self._far.expect(None, open_help.Call)
        self._names.append(call.conversation)
        require(call.wants == need.wants, "it asked for something else than it needs")
        self._near.expect(call.conversation, open_help.Call)
        return call.conversation

    def _offer(self, helper: Tester, name: str) -> None:
        detour = 1 if helper is self._near else 5
        helper.send(help.Offer(conversation=name, actions=[], detour=detour))

    def _help(self, helper: Tester, name: str) -> None:
        helper.expect(name, help.Acceptance)
        helper.send(help.Promise(conversation=name, actions=[]))
        helper.send(help.Done(conversation=name))

    def _refuse(self, name: str) -> None:
        for helper in (self._far, self._near):
            helper.send(help.Refusal(conversation=name, reason="this is a test"))

    def asks_everyone(self) -> None:
        """asks every helper for what it needs, in one new conversation"""
        self._refuse(self._cause_request())

    def takes_the_best_offer(self) -> None:
        """accepts the best offer alone, though it comes last, and releases the other"""
        self._offer(self._far, name := self._cause_request())
        self._far.expect_no(name, help.Acceptance, "it accepted an offer before the others were in")
        self._offer(self._near, name)
        self._offer(self._far, name)
        self._far.expect_no(name, help.Acceptance, "it accepted the worse offer")
        self._help(self._near, name)
        self._far.expect(name, help.Rejection, help.Cancel)
        self._far.expect_no(name, help.Acceptance, "it accepted both offers")

    def takes_no_for_an_answer(self) -> None:
        """accepts nothing when all refuse"""
        self._refuse(name := self._cause_request())
        for helper in (self._far, self._near):
            helper.expect_no(name, help.Acceptance, "it accepted a refusal")

    def stops_waiting(self) -> None:
        """goes on without a helper that is silent past the deadline"""
        self._offer(self._far, name := self._cause_request())
        self._help(self._far, name)

    def turns_to_the_next_offer(self) -> None:
        """turns to the next offer when its first choice defaults"""
        self._offer(self._far, name := self._cause_request())
        self._offer(self._near, name)
        self._near.expect(name, help.Acceptance)
        self._near.send(help.Default(conversation=name, reason="this is a test"))
        self._help(self._far, name)

    def ignores_a_stray_offer(self) -> None:
        """ignores an offer from another conversation"""
        name, stray = self._cause_request(), secrets.token_hex(6)
        self._offer(self._near, stray)
        self._refuse(name)
        for conversation in (name, stray):
            self._near.expect_no(conversation, help.Acceptance, "it accepted the stray offer")

    def survives_garbage(self) -> None:
        """still asks after malformed, unknown and oversized messages"""
        for body in GARBAGE:
            self._near.send(body)
        self.asks_everyone()
