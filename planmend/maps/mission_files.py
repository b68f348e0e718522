"""The files of a mission on a map, and what to tell the user of them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from planmend.errors import counted
from planmend.maps.domain import Domain
from planmend.maps.problem import Problem
from planmend.maps.reading import read_map
from planmend.maps.sample import Sample, choose_sample
from planmend.maps.site_map import SiteMap
from planmend.maps.yaml_files import mapping_text, scenario_text

MAPPING = "robots.yaml"


class MissionFiles(NamedTuple):
    """The texts are by file name."""

    texts: dict[str, str]
    contents: str
    left_out: list[str]
    warnings: list[str]


def mission_files(path: Path, robots: int | None, cell: float | None) -> MissionFiles:
    """Raises `InputError`."""
    site = read_map(path, cell)
    sample = choose_sample(site, robots)
    texts = {
        "scenario.yaml": scenario_text(site, sample, path.name),
        "domain.pddl": Domain(site).text(),
        "problem.pddl": Problem(site, sample).text(),
    }
    if site.frame is not None:
        texts[MAPPING] = mapping_text(site, sample)
    return MissionFiles(texts, _contents(site, sample), site.left_out, site.warnings)


def _contents(site: SiteMap, sample: Sample) -> str:
    ways = {(lane.source, lane.target) for lane in site.lanes}
    one_way = sum((target, source) not in ways for source, target in ways)
    numbers = {
        "floor": len(site.walls),
        "place": len(site.places),
        "two-way lane": (len(ways) - one_way) // 2,
        "one-way lane": one_way,
        "graph": len(site.graphs) if len(site.graphs) > 1 else 0,
        "door": len(site.doors),
        "lift": len(site.lifts),
        "charger": sum(place.is_charger for place in site.places.values()),
        "parking place": sum(place.is_parking for place in site.places.values()),
        "robot": len(sample.robots),
        "goal": len(sample.parcels) + sum(bool(robot.goal) for robot in sample.robots),
    }
    parts = (counted(number, noun) for noun, number in numbers.items() if number)
    return f"{site.description}: {', '.join(parts)}"
