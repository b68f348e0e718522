"""The asking side of the help protocol."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.agents.base import Post
from planmend.agents.monitor import Monitor
from planmend.model.facts import Partial
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.help import Stage


class Outcome(NamedTuple):
    """How a request ended. No helpers means that nobody would or could."""

    helpers: list[str]
    actions: list[str]


@dataclass
class _Call:
    conversation: str
    wants: list[Partial]
    answers: dict[str, help.Answer] = field(default_factory=dict)
    offers: dict[str, help.Offer] = field(default_factory=dict)
    chosen: str | None = None
    overdue: bool = False


class Requester:
    def __init__(self, post: Post, monitor: Monitor, delay: float) -> None:
        self._post = post
        self._monitor = monitor
        self._delay = delay
        self.peers = sorted(monitor.model.agents - {monitor.agent})
        self._dialogues = help.Dialogues()
        self._calls = 0
        self._call: _Call | None = None
        self._promised: dict[tuple[str, str], Partial] = {}  # by conversation and helper

    @property
    def asking(self) -> bool:
        return self._call is not None

    @property
    def awaiting_promise(self) -> bool:
        return bool(self._call and self._call.chosen)

    def _say(self, peer: str, message: help.ToHelper) -> None:
        if self._dialogues.advance(peer, message):
            self._post.send(execution(peer), message, self._delay)

    def _await_reply(self, call: _Call) -> None:
        call.overdue = False
        self._post.wake(Phase.DEADLINE, after=2 * self._delay)

    def ask(self, index: int, banned: bool) -> None:
        """Ask every teammate for the needs of step `index`, or else for its results."""
        monitor, course = self._monitor, self._monitor.course
        step, here = course.steps[index], list(course.states(monitor.state))[index]
        wants = [] if banned else [(step.needs.broken(here), False)]
        if step.action:
            results = course.target(index, index + 1).broken(here).within(step.effects.mask)
            wants += [(results, True)] if results.mask else []
        self._calls += 1
        self._call = _Call(f"help-{monitor.agent}-{self._calls}", [facts for facts, _ in wants])
        request = help.HelpRequest(
            conversation=self._call.conversation,
            step=step.id,
            wants=[help.Want(facts=monitor.model.facts.texts(f), instead=i) for f, i in wants],
            unaware_of=list(monitor.unaware_of),
            known=monitor.beliefs.observations(monitor.unaware_of),
        )
        for peer in self.peers:
            self._say(peer, request)
        self._await_reply(self._call)

    def receive(self, peer: str, message: help.ToRequester) -> None:
        call = self._call
        if not self._dialogues.advance(peer, message):
            return
        if isinstance(message, help.Done | help.Default):
            self._promised.pop((message.conversation, peer), None)
        if call is None or message.conversation != call.conversation:
            return
        if isinstance(message, help.Answer):
            call.answers[peer] = message
        elif isinstance(message, help.Offer):
            call.offers[peer] = message
        if not self._silent(call):
            self._post.wake(Phase.DECIDE)

    def _silent(self, call: _Call) -> list[str]:
        stages = {peer: self._dialogues.stage(call.conversation, peer) for peer in self.peers}
        return [peer for peer, stage in stages.items() if stage in (Stage.ASKED, Stage.ACCEPTED)]

    def deadline(self) -> None:
        if self._call:
            self._call.overdue = True

    def advance(self) -> Outcome | None:
        """Take the open request as far as the replies allow. None while it stays open."""
        call = self._call
        if call is None or (self._silent(call) and not call.overdue):
            return None
        if call.chosen:
            helper, call.chosen = call.chosen, None
            offer = call.offers.pop(helper)
            stage = self._dialogues.stage(call.conversation, helper)
            if stage is Stage.PROMISED:
                self._promised[call.conversation, helper] = call.wants[offer.want]
            if stage in (Stage.PROMISED, Stage.HELPED):
                return self._close(Outcome([helper], offer.actions))
            self._say(helper, help.Cancel(conversation=call.conversation))
        if tellers := [peer for peer in sorted(call.answers) if self._learn(call.answers[peer])]:
            return self._close(Outcome(tellers, []))
        if not call.offers:
            return self._close(Outcome([], []))
        call.chosen = min(
            call.offers, key=lambda p: (call.offers[p].want, call.offers[p].detour, p)
        )
        self._say(call.chosen, help.Acceptance(conversation=call.conversation))
        self._await_reply(call)
        return None

    def _learn(self, answer: help.Answer) -> bool:
        before = self._monitor.state
        self._monitor.beliefs.learn(answer.observations)
        return self._monitor.state != before

    def _close(self, outcome: Outcome) -> Outcome:
        self.withdraw()
        return outcome

    def withdraw(self) -> None:
        """End the open request, if there is one, and release those who are waiting on it."""
        if call := self._call:
            for peer in self.peers:
                stage = self._dialogues.stage(call.conversation, peer)
                if stage is Stage.OFFERED:
                    self._say(peer, help.Rejection(conversation=call.conversation))
                elif stage is not Stage.PROMISED:
                    self._say(peer, help.Cancel(conversation=call.conversation))
        self._call = None
        self._post.sleep_through(Phase.DEADLINE)

    def cancel_promises(self, only_if_met: bool) -> None:
        for (conversation, helper), wanted in list(self._promised.items()):
            if not only_if_met or wanted.holds(self._monitor.state):
                del self._promised[conversation, helper]
                self._say(helper, help.Cancel(conversation=conversation))
