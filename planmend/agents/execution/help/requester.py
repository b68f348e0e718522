"""The asking side of the help protocol."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.mental_state import MentalState
from planmend.formats.base import later
from planmend.formats.scenario.schema import Rules
from planmend.model.state import Partial
from planmend.protocol import help
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Phase
from planmend.protocol.help import Stage

ATTEMPTS = 3
"""How often a silent peer is sent a request or an acceptance, with twice the wait each time."""

LAST_RESORT_ATTEMPTS = 7
"""The same, when there is no replanning to fall back on."""


class HelpResult(NamedTuple):
    """How a request ended. No helpers means that nobody would or could."""

    helpers: list[str]
    actions: list[str]
    refusals: Mapping[str, help.Refusal] = {}  # by teammate


@dataclass
class _Call:
    """One open request for help, and the replies to it so far."""

    request: help.HelpRequest | help.HandoverRequest | help.WayRequest
    peers: list[str]
    reserve: float | None = None  # for a handover: an offer must take less time than this
    answers: dict[str, help.Answer] = field(default_factory=dict)
    offers: dict[str, help.Offer] = field(default_factory=dict)
    refusals: dict[str, help.Refusal] = field(default_factory=dict)
    chosen: str | None = None
    promise: help.Promise | help.Takeover | None = None
    attempts: int = 0
    deadline: float | None = None  # for the replies, until it has passed
    overdue: bool = False

    @property
    def name(self) -> str:
        return self.request.conversation


class Requester:
    """Asks all teammates for help, chooses the best offer, and keeps track of the promises."""

    NOT_COMPARED = (
        "_calls",  # it only names conversations
        *("_call", "_promised"),  # empty when it is calm
        "_unreachable",  # cleared when the next failure begins
    )

    def __init__(self, context: Context, mind: MentalState, rules: Rules) -> None:
        self._context = context
        self._mind = mind
        self._rules = rules
        self.dialogues = help.Dialogues()
        self._calls = 0
        self._call: _Call | None = None
        self._promised: dict[tuple[str, str], Partial] = {}  # by conversation and helper
        self._unreachable: set[str] = set()  # silent through a whole request about this failure

    @property
    def peers(self) -> list[str]:
        return [agent for agent in self._mind.board.agents if agent != self._mind.agent]

    @property
    def calm(self) -> bool:
        return not self.dialogues.open

    @property
    def asking(self) -> bool:
        return self._call is not None

    @property
    def awaiting_promise(self) -> bool:
        return bool(self._call and self._call.chosen)

    @property
    def awaited(self) -> list[str]:
        """Those whose reply the open request is waiting for."""
        call = self._call
        return [*self._at(call, Stage.ASKED), *self._at(call, Stage.ACCEPTED)] if call else []

    @property
    def helpers(self) -> list[str]:
        """Those who have promised something and not yet done it."""
        return sorted({helper for _, helper in self._promised})

    def _say(self, peer: str, message: help.ToHelper) -> None:
        if self.dialogues.advance(peer, message):
            self._context.send(execution(peer), message, self._rules.message_delay)

    def _wait(self, call: _Call, attempt: int) -> None:
        call.attempts, call.overdue = attempt, False
        call.deadline = later(self._context.now, self._rules.reply_time * 2 ** (attempt - 1))

    def _repeat(self, call: _Call, peers: list[str], message: help.ToHelper) -> bool:
        """False if it has been said often enough."""
        if call.attempts >= (
            ATTEMPTS if "replan" in self._rules.recovery else LAST_RESORT_ATTEMPTS
        ):
            return False
        for peer in peers:
            self._context.send(execution(peer), message, self._rules.message_delay)
        self._wait(call, call.attempts + 1)
        return True

    def new_name(self, prefix: str) -> str:
        """For a conversation."""
        self._calls += 1
        return f"{prefix}-{self._context.signature}-{self._calls}"

    def ask(self, index: int, banned: bool, depth: int) -> None:
        mind = self._mind
        request = help.HelpRequest(
            conversation=self.new_name("help"),
            step=mind.remaining.steps[index].id,
            wants=self._wants(index, banned),
            depth=depth,
            unaware_of=list(mind.unaware_of),
            known=mind.beliefs.observations(mind.unaware_of),
        )
        self._open(_Call(request, self.peers))

    def offer(self, request: help.HandoverRequest, peers: list[str], reserve: float | None) -> None:
        """Offer a goal to those of the peers that would take less time than `reserve`."""
        self._open(_Call(request, peers, reserve))

    def ask_for_way(self, request: help.WayRequest, peers: list[str]) -> None:
        self._open(_Call(request, peers))

    def _open(self, call: _Call) -> None:
        self._call = call
        for peer in call.peers:
            self._say(peer, call.request)
        self._wait(call, 1)

    def _wants(self, index: int, banned: bool) -> list[help.Want]:
        """All that the step lacks; else its results; else any one thing it lacks, as a start."""
        remaining, texts = self._mind.remaining, self._mind.model.facts.texts
        step, here = remaining.steps[index], remaining.state_before(index, self._mind.state)
        lack, numbers = step.needs.broken(here), self._mind.model.numbers
        if lack.pos & numbers.mask:  # enough for this step alone would only put the failure off
            more = numbers.alike(remaining.kernels[index].pos, lack.pos)
            lack = lack._replace(pos=numbers.tightest(lack.pos | more))
        elif lack.empty and not banned:  # it is a later step that would run short
            lack = remaining.kernels[index].broken(here).within(numbers.mask)
        needs = [] if banned else texts(self._mind.model.timeline.plain(lack))
        wants = [(needs, False)]
        if step.action:
            wanted = remaining.target(index, index + 1).broken(here)
            results = wanted.within(step.effects.mask)
            if step.effects.updates:
                supplied = numbers.moved(wanted.pos, step.effects.updates.directions)[0]
                results = results.union(Partial(supplied))
            wants.append((texts(results), True))
        wants += [([need], False) for need in needs if len(needs) > 1]
        return [help.Want(facts=facts, instead=instead) for facts, instead in wants if facts]

    def receive(self, peer: str, message: help.ToRequester) -> None:
        call = self._call
        self._unreachable.discard(peer)
        if not self.dialogues.advance(peer, message):
            return
        if isinstance(message, help.Done | help.Default):
            self._promised.pop((message.conversation, peer), None)
        if call is None or message.conversation != call.name:
            return
        if isinstance(message, help.Answer):
            call.answers[peer] = message
        elif isinstance(message, help.Offer):
            call.offers[peer] = message
        elif isinstance(message, help.Promise | help.Takeover):
            call.promise = message
        elif isinstance(message, help.Refusal):
            call.refusals[peer] = message
        self._context.set_alarm(Phase.DECIDE)

    def forget(self, peer: str) -> None:
        """Expect nothing more of a peer that has crashed."""
        self._promised = {key: want for key, want in self._promised.items() if key[1] != peer}
        if call := self._call:
            self.dialogues.close(call.name, peer)
            call.offers.pop(peer, None)

    @property
    def deadline(self) -> float | None:
        return self._call.deadline if self._call else None

    def note_time(self) -> None:
        call = self._call
        if call and call.deadline is not None and call.deadline <= self._context.now:
            call.deadline, call.overdue = None, True

    def _at(self, call: _Call, stage: Stage) -> list[str]:
        return [peer for peer in call.peers if self.dialogues.stage(call.name, peer) is stage]

    def advance(self) -> HelpResult | None:
        """Take the open request as far as the replies allow. None while it stays open."""
        call = self._call
        if call is None:
            return None
        if helper := call.chosen:
            unanswered, acceptance = (
                self._at(call, Stage.ACCEPTED),
                help.Acceptance(conversation=call.name),
            )
            if unanswered and (not call.overdue or self._repeat(call, unanswered, acceptance)):
                return None
            if result := self._promise_of(call, helper):
                return self._close(result)
            call.chosen, call.overdue = None, True
        silent = self._at(call, Stage.ASKED)
        if silent and not call.overdue:
            return None
        if tellers := [peer for peer in sorted(call.answers) if self._learn(call.answers[peer])]:
            return self._close(HelpResult(tellers, []))
        if ranked := [
            (offer.needs_help, offer.want, offer.takes, offer.detour, peer)
            for peer, offer in call.offers.items()
            if call.reserve is None or offer.takes < call.reserve
        ]:
            call.chosen = min(ranked)[-1]
            self._say(call.chosen, help.Acceptance(conversation=call.name))
            self._wait(call, 1)
            return None
        doubtful = [peer for peer in silent if peer not in self._unreachable]
        if doubtful and call.reserve is None and self._repeat(call, silent, call.request):
            return None
        if call.attempts > 1 and "replan" in self._rules.recovery:
            self._unreachable.update(silent)
        return self._close(HelpResult([], [], call.refusals))

    def _promise_of(self, call: _Call, helper: str) -> HelpResult | None:
        offer = call.offers.pop(helper, None)
        if offer is None or isinstance(call.request, help.WayRequest):
            return None
        if isinstance(call.request, help.HandoverRequest):
            if call.promise or call.request.goal in self._mind.board.goals(helper):
                self.dialogues.close(call.name, helper)  # if its word was lost, its plan shows it
                return HelpResult([helper], (call.promise or offer).actions)
            self._say(helper, help.Cancel(conversation=call.name))
            return None
        promise = help.Promise(conversation=call.name, actions=offer.actions)
        promise = call.promise if isinstance(call.promise, help.Promise) else promise
        if self._mind.board.find(helper, call.name):  # its word was lost, but its plan shows it
            self.dialogues.advance(helper, promise)
        stage = self.dialogues.stage(call.name, helper)
        if stage is Stage.PROMISED:
            facts = call.request.wants[offer.want].facts
            self._promised[call.name, helper] = self._mind.model.facts.partial(facts)
        elif stage is not Stage.HELPED:
            self._say(helper, help.Cancel(conversation=call.name))
            call.promise = None
            return None
        return HelpResult([helper, *promise.helpers], promise.actions)

    def _learn(self, answer: help.Answer) -> bool:
        before = self._mind.state
        self._mind.beliefs.learn(answer.observations)
        return self._mind.state != before

    def _close(self, result: HelpResult) -> HelpResult:
        self.withdraw()
        return result

    def withdraw(self) -> None:
        """End the open request, if there is one, and release those who are waiting on it."""
        if call := self._call:
            for peer in self._at(call, Stage.OFFERED):
                self._say(peer, help.Rejection(conversation=call.name))
            for peer in call.peers:
                if (call.name, peer) not in self._promised:
                    self._say(peer, help.Cancel(conversation=call.name))
        self._call = None

    def forget_silences(self) -> None:
        """A new failure begins, for which every teammate is given all its tries again."""
        self._unreachable.clear()

    def cancel_promises(self, only_if_needless: bool) -> None:
        """A promise is needless once its facts hold anyway, or the plan has no use for them."""
        for (conversation, helper), wanted in list(self._promised.items()):
            steps = self._mind.plan
            useful = any(wanted.overlaps(step.needs) for step in steps)
            if not only_if_needless or not useful or wanted.holds(self._mind.state):
                del self._promised[conversation, helper]
                self._say(helper, help.Cancel(conversation=conversation))
