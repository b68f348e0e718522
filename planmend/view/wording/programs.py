"""Sentences about what a program does. Each comes with its style."""

from __future__ import annotations

from collections.abc import Iterator

from planmend.errors import brief, listing
from planmend.formats import trace


def sentences(
    event: trace.Revision | trace.Program | trace.Reconfiguration,
) -> Iterator[tuple[str, str]]:
    match event:
        case trace.Revision(rule=rule, rule_line=line, before=before, after=after):
            result = f"{'goes on with' if before else 'takes up'} {brief(after, 70)}"
            result = result if after else f"drops its goal {event.goal}"
            yield f"by the rule {rule} on line {line}, {result}", "cyan"
        case trace.Program(status="stalled"):
            yield f"WAITS: {event.reason}", "yellow"
        case trace.Program(status="stopped"):
            yield f"STOPS ITS PROGRAM: {event.reason}", "red"
        case trace.Program(status="done"):
            yield "has no goal left in its program", "green"
        case trace.Reconfiguration(stuck=[]):
            when = "in its offline period" if event.offline else "in mid-mission"
            cause = f"for {listing(event.faulty)}" if event.faulty else "as it was written"
            yield f"RECONFIGURES its plan library {when}, {cause}", "bold magenta"
            yield from ((f"  {change(plan)}", "magenta") for plan in event.replaced)
        case trace.Reconfiguration():
            yield f"KEEPS its plan library, in spite of {listing(event.faulty)}", "red"
            yield from ((f"  {change(plan)}", "red") for plan in event.stuck)


def change(plan: trace.PlanChange) -> str:
    if plan.steps is None:
        return f"the plan '{plan.plan}' has no replacement: {plan.reason}"
    return f"{plan.plan}: {'; '.join(plan.steps) or 'skip'}"
