"""The PDDL domain for a site. It has only the parts that the site needs."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

from planmend.maps.site_map import SiteMap

NAME = "site"
WIDTH = 100

SPEED = 0.5
"""In metres a second."""

HANDLING_SECONDS = 5
DOOR_SECONDS = 3
LIFT_SECONDS = 10
"""For each of calling, entering, riding and leaving."""

SECONDS_A_PERCENT = 3


def wrapped(start: str, items: Sequence[str], end: str = "", indent: int | None = None) -> str:
    """The items after `start`, with lines broken only between them."""
    margin, lines = " " * (len(start) if indent is None else indent), [start]
    for number, item in enumerate(items):
        if number and len(lines[-1]) + len(item) + len(end) >= WIDTH:
            lines.append(margin + item)
        else:
            lines[-1] += f" {item}" if number else item
    return "\n".join(lines) + end


def _action(
    name: str, parameters: str, duration: object, conditions: list[str], effects: list[str]
) -> str:
    return "\n".join(
        [
            f"  (:durative-action {name}",
            f"    :parameters (?r - robot {parameters})",
            f"    :duration (= ?duration {duration})",
            wrapped("    :condition (and ", conditions, ")"),
            wrapped("    :effect (and ", effects, "))"),
        ]
    )


def _at_start(*literals: str) -> list[str]:
    return [f"(at start {literal})" for literal in literals]


def _at_end(*literals: str) -> list[str]:
    return [f"(at end {literal})" for literal in literals]


class Domain:
    """Where the site has several graphs, each way names its graph, and each robot uses one."""

    def __init__(self, site: SiteMap) -> None:
        self._site = site
        has_graphs = len(site.graphs) > 1
        self._graph = " ?g" if has_graphs else ""
        self._typed_graph = " ?g - graph" if has_graphs else ""
        self._uses = ["(uses ?r ?g)"] if has_graphs else []

    def text(self) -> str:
        site = self._site
        numeric = " :numeric-fluents" if (functions := list(self._functions())) else ""
        types = ["robot", "place", "parcel"]
        types += ["door"] * bool(site.doors) + ["lift", "floor"] * bool(site.lifts)
        types += ["graph"] * bool(self._uses)
        head = [
            *textwrap.wrap(self._comment(), WIDTH, initial_indent="; ", subsequent_indent="; "),
            f"(define (domain {NAME})",
            f"  (:requirements :typing :durative-actions{numeric})",
            f"  (:types {' '.join(types)})",
            "  (:predicates\n    " + "\n    ".join(self._predicates()) + "\n  )",
            *(["  (:functions\n    " + "\n    ".join(functions) + "\n  )"] if functions else []),
        ]
        actions = [*self._moves(), *self._lift_actions(), *self._errands()]
        return "\n\n".join(["\n".join(head), *actions]) + ")\n"

    def _comment(self) -> str:
        unit = "A move takes one unit of time." if self._is_unitless else "Times are in seconds."
        return f"Robots carry parcels, one at a time. A place holds one robot. {unit}"

    @property
    def _is_unitless(self) -> bool:
        return bool(self._site.cell) and self._site.frame is None

    def _predicates(self) -> Iterator[str]:
        site, graph = self._site, self._typed_graph
        yield "(at ?r - robot ?p - place)"
        yield "(free ?p - place)  ; no robot is there, or on its way there"
        yield f"(lane ?from ?to - place{graph})  ; in this direction"
        if self._uses:
            yield "(uses ?r - robot ?g - graph)  ; a robot keeps to the lanes of its fleet"
        if site.doors:
            yield f"(doorway ?from ?to - place ?d - door{graph})  ; a lane through a door"
            yield "(open ?d - door)"
        if site.lifts:
            yield f"(way_in ?p - place ?l - lift ?f - floor{graph})"
            yield f"(way_out ?p - place ?l - lift ?f - floor{graph})"
            yield "(serves ?l - lift ?f - floor)"
            yield "(cabin ?l - lift ?f - floor)"
            yield "(vacant ?l - lift)"
            yield "(inside ?r - robot ?l - lift)"
        if site.has_chargers:
            yield "(charger ?p - place)"
        if any(place.is_parking for place in site.places.values()):
            yield "(parking ?p - place)"
        yield "(lies ?x - parcel ?p - place)"
        yield "(carries ?r - robot ?x - parcel)"
        yield "(empty ?r - robot)"

    def _functions(self) -> Iterator[str]:
        if not self._site.cell:
            yield "(metres ?from ?to - place)"
            yield "(speed ?r - robot)  ; in metres a second"
        if self._site.has_chargers:
            yield "(charge ?r - robot)  ; in percent"
            yield "(drain ?r - robot)  ; in percent a metre"

    def _move(self, name: str, more: str, conditions: list[str], effects: list[str]) -> str:
        duration = "(/ (metres ?from ?to) (speed ?r))"
        if cell := self._site.cell:
            duration = "1" if self._is_unitless else f"{cell / SPEED:.10g}"
        conditions = ["(at ?r ?from)", *conditions, *self._uses, "(free ?to)"]
        effects = ["(at ?r ?to)", "(free ?from)", *effects]
        if self._site.has_chargers:
            use = "(* (metres ?from ?to) (drain ?r))"
            conditions.append(f"(>= (charge ?r) {use})")
            effects.append(f"(decrease (charge ?r) {use})")
        leaving = _at_start("(not (at ?r ?from))", "(not (free ?to))")
        parameters = f"?from ?to - place{more}{self._typed_graph}"
        return _action(
            name, parameters, duration, _at_start(*conditions), leaving + _at_end(*effects)
        )

    def _moves(self) -> Iterator[str]:
        yield self._move("drive", "", [f"(lane ?from ?to{self._graph})"], [])
        if self._site.doors:
            doorway = f"(doorway ?from ?to ?d{self._graph})"
            yield _action(
                "open_door",
                f"?from ?to - place ?d - door{self._typed_graph}",
                DOOR_SECONDS,
                ["(over all (at ?r ?from))", *_at_start(doorway, *self._uses)],
                _at_end("(open ?d)"),
            )
            passing = self._move(
                "pass_door", " ?d - door", [doorway, "(open ?d)"], ["(not (open ?d))"]
            )
            yield f"  ; A door shuts behind each robot.\n{passing}"

    def _lift_actions(self) -> Iterator[str]:
        if not self._site.lifts:
            return
        way_in, way_out = (f"({way} ?p ?l ?f{self._graph})" for way in ("way_in", "way_out"))
        landing = f"?p - place ?l - lift ?f - floor{self._typed_graph}"
        travel = [*_at_start("(not (cabin ?l ?from))"), *_at_end("(cabin ?l ?f)")]
        yield _action(
            "call_lift",
            f"?p - place ?l - lift ?from ?f - floor{self._typed_graph}",
            LIFT_SECONDS,
            [
                "(over all (at ?r ?p))",
                *_at_start(way_in, *self._uses, "(cabin ?l ?from)", "(vacant ?l)"),
            ],
            travel,
        )
        yield _action(
            "enter_lift",
            landing,
            LIFT_SECONDS,
            [
                *_at_start("(at ?r ?p)", way_in, *self._uses, "(vacant ?l)"),
                "(over all (cabin ?l ?f))",
            ],
            _at_start("(not (at ?r ?p))", "(not (vacant ?l))")
            + _at_end("(inside ?r ?l)", "(free ?p)"),
        )
        yield _action(
            "ride_lift",
            "?l - lift ?from ?f - floor",
            LIFT_SECONDS,
            ["(over all (inside ?r ?l))", *_at_start("(cabin ?l ?from)", "(serves ?l ?f)")],
            travel,
        )
        yield _action(
            "leave_lift",
            landing,
            LIFT_SECONDS,
            [
                *_at_start("(inside ?r ?l)", way_out, *self._uses, "(free ?p)"),
                "(over all (cabin ?l ?f))",
            ],
            _at_start("(not (inside ?r ?l))", "(not (free ?p))")
            + _at_end("(at ?r ?p)", "(vacant ?l)"),
        )

    def _errands(self) -> Iterator[str]:
        here, seconds = "(over all (at ?r ?p))", 1 if self._is_unitless else HANDLING_SECONDS
        if self._site.has_chargers:
            yield _action(
                "recharge",
                "?p - place",
                f"(* (- 100 (charge ?r)) {SECONDS_A_PERCENT})",
                [here, *_at_start("(charger ?p)", "(< (charge ?r) 100)")],
                _at_end("(assign (charge ?r) 100)"),
            )
        yield _action(
            "load",
            "?x - parcel ?p - place",
            seconds,
            [here, *_at_start("(lies ?x ?p)", "(empty ?r)")],
            _at_start("(not (lies ?x ?p))", "(not (empty ?r))") + _at_end("(carries ?r ?x)"),
        )
        yield _action(
            "unload",
            "?x - parcel ?p - place",
            seconds,
            [here, *_at_start("(carries ?r ?x)")],
            _at_start("(not (carries ?r ?x))") + _at_end("(lies ?x ?p)", "(empty ?r)"),
        )
