"""The map: places, the links between them, and what is at each place, all as they change."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable

from planmend.mission import Mission
from planmend.pddl.task import Atom, match, to_text
from planmend.view.scene.geography import Geography, ends
from planmend.view.scene.reading import Json

MAX_PLACES = 5000


class MapHistory:
    """The facts that the map draws, each with its history, and the trips between places."""

    def __init__(self, mission: Mission) -> None:
        task, self._chart = mission.task, mission.scenario.map
        self._agents = mission.everybody
        self._geography = geography = Geography.of(task, self._chart)
        pairs = [pair for way in geography.links for atom in task.init if (pair := ends(way, atom))]
        self._places = dict.fromkeys(
            [*self._chart.places, *(end for pair in pairs for end in pair)]
        )
        self._facts: dict[Atom, Json | None] = {}
        self._trips: list[Json] = []
        self._moving: dict[str, list[Json]] = {}
        self._negated = task.negated
        self._mobile = {found[0] for atom in task.init if (found := self._position(atom))}
        self._common = self._common_facts(task.init)
        self.change(-1, task.init, ())

    def _common_facts(self, init: Iterable[Atom]) -> set[Atom]:
        """Facts that hold of many places, such as a type. They are not worth drawing."""
        counts = Counter(found[1] for atom in init if (found := self._located(atom)))
        few = len(self._places) / 2
        return {rest for rest, number in counts.items() if number > (1 if rest[1:] else few)}

    def _located(self, atom: Atom) -> tuple[str, Atom] | None:
        """If the fact names exactly one place: that place, and the rest of the fact."""
        here = [term for term in atom[1:] if term in self._places]
        rest = atom[0], *(term for term in atom[1:] if term not in self._places)
        return (here[0], rest) if len(here) == 1 and len(rest) <= 2 else None

    def _position(self, atom: Atom) -> tuple[str, str] | None:
        """If the fact says where something is: the thing, and the place."""
        for pattern in self._geography.positions:
            if binding := match(pattern, atom):
                others = [term for term in atom[1:] if term != binding["?place"]]
                alone = self._agents[0] if len(self._agents) == 1 else atom[0]
                return others[0] if others else alone, binding["?place"]
        return None

    def _classify(self, atom: Atom, fault: bool) -> Json | None:
        geography = self._geography
        for role, patterns in (
            ("link", geography.links),
            ("need", geography.needs),
            ("barrier", geography.barriers),
        ):
            if pair := next(filter(None, (ends(pattern, atom) for pattern in patterns)), None):
                if role == "link":
                    self._places |= dict.fromkeys(pair)
                return {"role": role, "from": pair[0], "to": pair[1]} if len({*pair}) > 1 else None
        if position := self._position(atom):
            thing, place = position
            self._places[place] = None
        elif (found := self._located(atom)) and found[1] not in self._common:
            place, thing = found[0], found[1][-1]
            if len(found[1]) == 1:
                notable = fault or thing in self._negated
                return {"role": "mark", "thing": thing, "place": place} if notable else None
            if thing in self._mobile:  # its place is given by a position, not by this fact
                return None
        else:
            return None
        return {
            "role": "agent" if thing in self._agents else "thing",
            "thing": thing,
            "place": place,
        }

    def change(
        self, t: float, added: Iterable[Atom], removed: Iterable[Atom], fault: bool = False
    ) -> None:
        for atoms, value in ((removed, False), (added, True)):
            for atom in atoms:
                if atom not in self._facts:
                    kind = self._classify(atom, fault)
                    self._facts[atom] = kind and kind | {"text": to_text(atom), "history": []}
                if fact := self._facts[atom]:
                    fact["history"].append({"t": t, "holds": value, "fault": fault})

    def set_out(
        self,
        agent: str,
        start: float,
        due: float,
        added: Collection[Atom],
        removed: Collection[Atom],
    ) -> None:
        """An action has begun that will make these changes, if it works."""
        left, reached = (dict(filter(None, map(self._position, some))) for some in (removed, added))
        self._moving[agent] = [
            {
                "thing": thing,
                "from": left[thing],
                "to": place,
                "start": start,
                "due": due,
                "end": None,
            }
            for thing, place in reached.items()
            if thing in left
        ]
        self._trips += self._moving[agent]

    def arrive(self, agent: str, t: float, ok: bool) -> None:
        for trip in self._moving.pop(agent, ()):
            trip.update(end=t, due=t if ok else max(trip["due"], t + (t - trip["start"]) / 2))

    def dump(self) -> Json | None:
        facts = list(filter(None, self._facts.values()))
        pairs = {frozenset((f["from"], f["to"])) for f in facts if f["role"] == "link"}
        if not (pairs or self._chart.places) or len(self._places) > MAX_PLACES:
            return None
        return {
            "places": [{"name": name, "at": self._chart.places.get(name)} for name in self._places],
            "facts": [
                f for f in facts if "from" not in f or frozenset((f["from"], f["to"])) in pairs
            ],
            "trips": self._trips,
        }
