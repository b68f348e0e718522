"""A fault that a user has added to a running mission, in words."""

from __future__ import annotations

from collections.abc import Iterator

from planmend.errors import listing
from planmend.formats.scenario.schema import (
    ActionFault,
    ComponentFault,
    CrashFault,
    Fault,
    LinkFault,
    WorldFault,
)
from planmend.view.wording.numbers import figure


def confirmation(fault: Fault, is_timed: bool) -> str:
    """When it strikes, and what it does."""
    if isinstance(fault, ActionFault):
        fate = "fail" if fault.outcome else "go otherwise than planned"
        return f"The next {fault.action} to start will {fate}."
    if isinstance(fault, CrashFault):
        what = f"{fault.crash} crashes"
    elif isinstance(fault, ComponentFault):
        what = f"{fault.agent}'s {fault.component} fails"
    elif isinstance(fault, LinkFault):
        what = (
            f"the link between {' and '.join(fault.link)} {'is cut' if fault.drop else 'worsens'}"
        )
    else:
        what = ", and ".join(_changes(fault))
    when = f"t={figure(fault.at)}" if is_timed else "the next instant"
    return f"At {when}, {what}."


def _changes(fault: WorldFault) -> Iterator[str]:
    yield from (f"{name} appears" for name in fault.add_objects)
    yield from (f"{fact} stops holding" for fact in fault.remove)
    yield from (f"{fact} becomes true" for fact in fault.add)
    for term, value in fault.set.items():
        yield f"{term} becomes {value if isinstance(value, str) else figure(value)}"
    for term, amount in fault.change.items():
        yield f"{term} {'falls' if amount < 0 else 'rises'} by {figure(abs(amount))}"
    yield from (f"the goal {goal} is added" for goal in fault.add_goals)
    yield from (f"the goal {goal} is withdrawn" for goal in fault.remove_goals)
    if fault.remove_objects:
        yield f"{listing(fault.remove_objects)} will be gone"
