"""Faults in words."""

from __future__ import annotations

from planmend.formats.exploration import Margin
from planmend.formats.scenario.schema import (
    ActionFault,
    ComponentFault,
    CrashFault,
    Fault,
    LinkFault,
)


def describe(fault: Fault) -> str:
    """A point of failure: the fault, without its time or its new value."""
    if isinstance(fault, CrashFault):
        return f"{fault.crash} crashes"
    if isinstance(fault, ComponentFault):
        fails = "fails for good" if fault.restart == "fails" else "fails"
        return f"{fault.agent}'s {fault.component} {fails}"
    if isinstance(fault, LinkFault):
        fate = "drops" if fault.drop else "delays" if fault.delay else "duplicates"
        return f"the link between {' and '.join(fault.link)} {fate} messages"
    if isinstance(fault, ActionFault):
        if fault.outcome:
            return f"{fault.action} {'always fails' if fault.occurrence == 'all' else 'fails once'}"
        if fault.duration:
            return f"{fault.action} takes {fault.duration:g}"
        if fault.scale is not None:
            return f"{fault.action} has {fault.scale:g} times its effect on numbers"
        what = "reply to" if fault.command_delay is None else "command"
        return f"the {what} {fault.action} takes {fault.command_delay or fault.reply_delay or 0:g}"
    for term, value in fault.set.items():
        return f"{term} {'runs out' if value == 0 else 'takes another value'}"
    for term, amount in fault.change.items():
        return f"{term} {'falls' if amount < 0 else 'rises'}"
    if fault.remove:
        return f"{fault.remove[0]} {'takes another value' if fault.add else 'is lost'}"
    return f"{fault.add[0]} becomes true"


def describe_margin(margin: Margin) -> str:
    """The fault at the margin, with its amount."""
    amount = f"{margin.amount:.10g}"
    if margin.kind == "delay":
        again = f", on run {margin.occurrence}," if margin.occurrence != 1 else ""
        return f"{margin.subject}{again} takes {amount} longer"
    return f"{margin.subject} {'falls' if margin.kind == 'loss' else 'rises'} by {amount}"
