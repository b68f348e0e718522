"""A trace in sentences, for the terminal and the page alike."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence

from planmend.errors import brief, listing
from planmend.formats import trace
from planmend.view.wording import components, numbers, programs
from planmend.view.wording.words import LEVEL_STYLES, count

_STOPS = {"deadline": "it is past its deadline", "strategy": "its goal has been dropped"}


class Narrator:
    """Turns each event of a trace into sentences, given the events before it."""

    def __init__(self, say: Callable[[float, str, str, str], None]) -> None:
        """`say` is given the time, who it is about, the sentence, and its style."""
        self._say = say
        self._owners: dict[str, str] = {}
        # The agents with an open failure, each with the action it tried in vain, if it did.
        self._failing: dict[str, str | None] = {}
        self._agents: list[str] = []
        self._programmed: set[str] = set()
        self._reviewed: float | None = None
        self._asked: set[str] = set()
        self._aborted: set[str] = set()
        self._figures = numbers.Figures()

    def tell(self, event: trace.Event) -> None:
        t = event.t
        self._figures.take(event)
        match event:
            case trace.Start(agents=agents):
                self._agents = agents
            case trace.Plan():
                self._plan(event)
            case trace.ActionStart(agent=agent, action=action):
                self._say(t, agent, action, "dim")
            case trace.ActionEnd(agent=agent, action=action, status="ok", result=result):
                if result is not None:
                    self._say(t, agent, f"{action} returned {brief(json.dumps(result))}", "dim")
            case trace.Progress(agent=agent, fraction=fraction, note=note):
                done = "" if fraction is None else f"{fraction:.0%}"
                self._say(t, agent, f"  {done} {note or ''}", "dim")
            case trace.ActionEnd(agent=agent, action=action, detail=detail):
                if agent not in self._aborted or detail not in (None, "cancelled"):
                    because = f": {detail}" if detail else ""
                    self._say(t, agent, f"{action} did not work{because}", "red")
                self._aborted.discard(agent)
            case trace.Abort(agent=agent, action=action, facts=facts, cause=cause):
                lost = f"it needs {_wanted(facts) or 'its condition'} throughout"
                why = _STOPS.get(cause, lost)
                self._aborted.add(agent)
                self._say(t, agent, f"ABORTS {action}: {why}", "red")
            case trace.World() | trace.Foreseen():
                self._world(event)
            case trace.Goal(add=add, remove=remove):
                self._say(t, "world", f"GOALS: {_parts(withdrawn=remove, added=add)}", "yellow")
            case trace.Objects(add=add, remove=remove):
                new = [f"{name} ({kind})" for name, kind in add.items()]
                self._say(t, "world", f"OBJECTS: {_parts(added=new, removed=remove)}", "yellow")
            case trace.Command(agent=agent, action=action):
                self._say(t, agent, f"sends the command {action}", "dim")
            case trace.Reply(agent=agent, action=action):
                self._say(t, agent, f"gets the reply to {action}", "dim")
            case trace.Violation(constraint=constraint, reason=reason):
                self._say(t, "world", f"VIOLATES {constraint}: {reason}", "bold red")
            case trace.Crash(agent=agent):
                self._say(t, agent, "CRASHES", "yellow")
            case trace.Silent(agent=agent):
                self._say(t, "control", f"hears nothing from {agent}, and gives it up", "red")
            case trace.Return(agent=agent) if agent not in self._agents:
                self._agents = [*self._agents, agent]
                self._say(t, agent, "JOINS the team", "yellow")
            case trace.Return(agent=agent):
                self._say(t, agent, "IS BACK, and joins the team again", "yellow")
            case trace.Link(sender=sender, to=to, fate=fate):
                self._say(t, "link", f"a message from {sender} to {to} is {fate}", "yellow")
            case trace.Failure():
                self._failure(event)
            case trace.Message():
                self._message(event)
            case trace.Recovery():
                self._recovery(event)
            case trace.GoalLost(goal=goal, reason=reason):
                self._say(
                    t, self._owners.get(goal, "planners"), f"GIVES UP {goal}: {reason}", "red"
                )
            case trace.Notice(text=text):
                self._say(t, "planners", text, "yellow")
            case trace.Skip(agent=agent, actions=actions):
                self._say(
                    t, agent, f"is further on than planned, and skips {listing(actions)}", "cyan"
                )
            case trace.Improvement(agent=agent, dropped=dropped, added=added):
                instead = f", and adds {listing(added)}" if added else ""
                self._say(
                    t, agent, f"shortens its plan: it drops {listing(dropped)}{instead}", "cyan"
                )
            case trace.Wait():
                self._say(t, event.agent, waiting(event), "dim")
            case trace.Diagnosis() | trace.Component() | trace.Capabilities() | trace.Watch():
                self._say(t, event.agent, *components.sentence(event))
            case trace.Revision() | trace.Program() | trace.Reconfiguration():
                self._programmed.add(event.agent)
                for sentence in programs.sentences(event):
                    self._say(t, event.agent, *sentence)
            case trace.Strategy():
                self._owners = {g: a for g, a in self._owners.items() if a != event.agent}
                self._say(t, event.agent, *components.choice(event))

    def _world(self, change: trace.World | trace.Foreseen) -> None:
        values = [f"{term} is now {numbers.figure(value)}" for term, value in change.set.items()]
        facts = _parts(no_longer_true=change.remove, now_true=change.add)
        said = "; ".join(filter(None, [facts, listing(values)]))
        if isinstance(change, trace.World):
            self._say(change.t, "world", f"CHANGE: {said}", "yellow")
        elif said:
            self._say(change.t, "world", f"as scheduled, {said}", "cyan")

    def _plan(self, plan: trace.Plan) -> None:
        self._failing.pop(plan.agent, None)
        if plan.agent in self._programmed:  # the sentences about its rules say enough
            self._owners |= dict.fromkeys(plan.goals, plan.agent)
            return
        gained = [goal for goal in plan.goals if self._owners.get(goal) != plan.agent]
        length = count(len(plan.actions), "action")
        if taken := [
            f"{goal} from {self._owners[goal]}" for goal in gained if goal in self._owners
        ]:
            self._say(plan.t, plan.agent, f"takes over {listing(taken)}; {length} to go", "cyan")
        elif gained:
            self._say(plan.t, plan.agent, f"plans {length} for {listing(gained)}", "cyan")
        self._owners |= dict.fromkeys(gained, plan.agent)

    def _failure(self, failure: trace.Failure) -> None:
        facts = self._figures.needs(failure)
        in_vain = failure.cause in ("action", "deadline")
        self._failing[failure.agent] = failure.action if in_vain else None
        if failure.cause == "action":
            text = f"{failure.action} changed nothing"
        elif failure.cause == "deadline":
            text = f"{failure.action} took too long"
        elif failure.cause == "sensing":
            text = f"it cannot monitor its plan, which needs {facts}"
        elif failure.cause == "window":
            text = f"{failure.action} would miss its window{f' for {facts}' if facts else ''}"
        elif failure.action:
            text = f"{failure.action} cannot run: the plan needs {facts}"
        elif any(map(numbers.bound, failure.facts)):
            text = f"a goal or promise would not hold: the plan needs {facts}"
        else:
            text = f"its goal or promise {facts} would not hold"
        self._say(failure.t, failure.agent, f"FAILURE: {text}", "bold red")

    def _allocation(self, message: trace.Message) -> None:
        text = {
            "handover-request": f"asks who can take the new goal {listing(message.facts or [])}",
            "way-request": f"asks {message.to} to make way",
            "answer": "makes way",
            "refusal": f"refuses: {message.reason}",
            "default": f"cannot take it after all: {message.reason}",
            "takeover": f"takes it: {_steps(message.actions or [])}",
        }.get(message.kind)
        if text:
            self._say(message.t, message.sender, text, "cyan")

    def _message(self, message: trace.Message) -> None:
        facts, wanted, to = listing(message.facts or []), _wanted(message.facts or []), message.to
        if message.kind == "plan-request" and message.sender not in self._failing:
            if message.sender in self._agents and self._reviewed != message.t:
                self._reviewed = message.t
                self._say(message.t, "planners", "are asked to look at the goals again", "cyan")
            return
        if message.kind in ("help-request", "handover-request", "plan-request"):
            if message.conversation in self._asked:
                return
            self._asked.add(message.conversation)
        if message.conversation.startswith(trace.ALLOCATION):
            self._allocation(message)
            return
        text = {
            "help-request": f"cannot mend it alone, and asks its teammates for {wanted}",
            "handover-request": f"asks who can take over {facts}",
            "teamwork-request": f"asks {to} to act together: {listing(message.actions or [])}",
            "answer": f"tells {to} what it has seen: {facts}",
            "offer": f"offers {to}: {_steps(message.actions or [])}",
            "refusal": f"refuses {to}: {message.reason}",
            "acceptance": f"accepts the offer of {to}",
            "done": f"tells {to} that the favour is done",
            "default": f"cannot help {to} after all: {message.reason}",
            "cancel": f"no longer needs the help of {to}",
            "plan-request": "asks its planning agent for a new plan",
        }.get(message.kind)
        if text:
            level = "handover" if message.conversation.startswith("handover") else "help"
            level = "replan" if message.kind == "plan-request" else level
            self._say(message.t, message.sender, text, LEVEL_STYLES[level])

    def _recovery(self, recovery: trace.Recovery) -> None:
        source = "from its precomputed transition system" if recovery.precomputed else "by a search"
        how = {
            "reactive": f"MENDED ALONE, {source}",
            "help": f"MENDED WITH HELP from {listing(recovery.helpers)}",
            "handover": f"MENDED BY A HANDOVER to {listing(recovery.helpers or [recovery.agent])}",
            "replan": "MENDED BY REPLANNING",
        }[recovery.by]
        if recovery.by == "reactive" and recovery.actions == [self._failing.get(recovery.agent)]:
            how = "MENDED ALONE, by trying again"
        style = f"bold {LEVEL_STYLES[recovery.by]}"
        self._say(recovery.t, recovery.agent, f"{how}: {_steps(recovery.actions)}", style)


def waiting(wait: trace.Wait) -> str:
    who, facts = listing(wait.agents), _wanted(wait.facts)
    until = "" if wait.until is None else f", at t={numbers.figure(wait.until)}"
    return {
        "teammate": f"waits for {who or 'a teammate'}"
        + (f" to bring about {facts}" if facts else ""),
        "window": f"waits for {facts or 'its window'}{until}",
        "partners": f"waits to act together with {who}",
        "replies": f"waits for a reply from {who or 'its teammates'}",
        "plan": "waits for a new plan",
        "caution": f"holds {wait.action} back, since that could cost the team {wait.goal}",
        "paused": "waits to be let go on",
        "components": "waits for a component or a sensor",
        "consent": "waits for its teammates' consent, or for its lease",
    }[wait.cause]


def _parts(**parts: list[str]) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')}: {listing(facts)}" for name, facts in parts.items() if facts
    )


def _wanted(literals: Sequence[str]) -> str:
    return listing(list(map(numbers.wanted, literals)))


def _steps(actions: Sequence[str]) -> str:
    return listing(actions) if actions else "no new action is needed"
