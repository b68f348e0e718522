"""Sentences about components, capabilities and strategies. Each comes with its style."""

from __future__ import annotations

from planmend.errors import listing
from planmend.formats import trace


def blame(event: trace.Diagnosis) -> str:
    some = [" and ".join(names) for names in event.diagnoses]
    return ", or ".join(some) if 0 < len(some) <= 5 else f"some of {listing(event.suspects)}"


def sentence(
    event: trace.Diagnosis | trace.Component | trace.Capabilities | trace.Watch,
) -> tuple[str, str]:
    match event:
        case trace.Diagnosis():
            return (
                f"DIAGNOSIS: {blame(event)} failed (violated: {listing(event.violated)})",
                "bold red",
            )
        case trace.Component(status="restarting"):
            waiting = f"; waiting for it: {listing(event.waiting, 2)}" if event.waiting else ""
            meanwhile = "in standby" if event.standby else f"and does what it can{waiting}"
            return f"restarts {event.component}, {meanwhile}", "yellow"
        case trace.Component(status="back"):
            return f"has {event.component} back", "green"
        case trace.Component():
            return f"LOSES {event.component} for good: {event.reason}", "red"
        case trace.Capabilities():
            parts = (("lost", event.lost), ("regained", event.gained))
            said = "; ".join(f"{verb} {listing(names, 8)}" for verb, names in parts if names)
            return f"CAPABILITIES: {said}", "yellow"
        case trace.Watch():
            return f"senses {event.capability} for {event.teammate} from now on", "blue"


def choice(event: trace.Strategy) -> tuple[str, str]:
    return {
        "selected": (f"selects its goal {event.name}", "cyan"),
        "achieved": (f"has achieved {event.name}", "green"),
        "aborted": (f"DROPS its goal {event.name}: {event.reason}", "red"),
        "no_plan": (f"has no plan for {event.name}: {event.reason}", "red"),
        "idle": ("has no goal to select, and idles", "dim"),
    }[event.status]
