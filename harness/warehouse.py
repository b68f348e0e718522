"""Warehouse missions: robots on a grid carry totes from shelves to stations.

    python -m harness.warehouse FOLDER --robots 100 [--traffic] [--aisles]

With --traffic a cell holds one robot at a time. With --aisles the floor is corridors one cell wide.
"""

import argparse
import math
import random
from pathlib import Path

_DOMAIN = """(define (domain warehouse)
  (:requirements :strips :typing)
  (:types bot cell tote)
  (:predicates (at ?b - bot ?c - cell) (next ?c ?d - cell) (on ?t - tote ?c - cell)
               (holds ?b - bot ?t - tote) (empty ?b - bot) (clear ?c - cell))
  (:action drive :parameters (?b - bot ?c ?d - cell)
    :precondition (and (at ?b ?c) (next ?c ?d){needs})
    :effect (and (not (at ?b ?c)) (at ?b ?d){takes}))
  (:action pick :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (on ?t ?c) (empty ?b))
    :effect (and (holds ?b ?t) (not (on ?t ?c)) (not (empty ?b))))
  (:action drop :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (holds ?b ?t))
    :effect (and (on ?t ?c) (empty ?b) (not (holds ?b ?t)))))
"""
DOMAIN = _DOMAIN.format(needs="", takes="")
TRAFFIC = _DOMAIN.format(needs=" (clear ?d)", takes=" (clear ?c) (not (clear ?d))")


def neighbours(points):
    """Each cell's name, with those of the cells beside it."""
    cells = {(x, y): f"c{x}_{y}" for x, y in points}
    return {
        cell: [cells[n] for n in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)) if n in cells]
        for (x, y), cell in cells.items()
    }


def floor(robots, aisles=False):
    """Ten cells for each robot, and at least a hundred. Racks are one cell by five."""
    side = max(10, round(math.sqrt(10 * robots)))
    if not aisles:
        return neighbours((x, y) for x in range(side) for y in range(side))
    wide, long = side * 4 // 3 // 2 * 2 + 1, side * 4 // 3 // 6 * 6 + 1
    return neighbours((x, y) for x in range(wide) for y in range(long) if not (x % 2 and y % 6))


NEIGHBOURS = floor(10)


def layout(cells, starts, trips, more=()):
    """A problem with a robot at each start, and a tote for each pair of shelf and station."""
    facts = [f"(next {cell} {other})" for cell in cells for other in cells[cell]]
    facts += [f"(at b{n} {cell}) (empty b{n})" for n, cell in enumerate(starts)]
    facts += [f"(clear {cell})" for cell in cells if cell not in starts]
    facts += [f"(on t{n} {shelf})" for n, (shelf, _) in enumerate(trips)]
    goals = [*(f"(on t{n} {station})" for n, (_, station) in enumerate(trips)), *more]
    objects = [f"b{n} - bot" for n in range(len(starts))]
    objects += [f"t{n} - tote" for n in range(len(trips))] + [f"{cell} - cell" for cell in cells]
    lines = ["(define (problem shift) (:domain warehouse)", "(:objects", *objects, ")"]
    return "\n".join([*lines, "(:init", *facts, ")", "(:goal (and", *goals, ")))\n"])


def problem(robots, seed, aisles=False):
    """Two totes for each robot."""
    rng, cells = random.Random(seed), floor(robots, aisles)
    starts = rng.sample(list(cells), robots)
    return layout(cells, starts, [rng.sample(list(cells), 2) for _ in range(2 * robots)])


def write(folder, robots, traffic=False, aisles=False, seed=1):
    """Returns the folder, which `planmend run` takes."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "domain.pddl").write_text(TRAFFIC if traffic else DOMAIN)
    (folder / "problem.pddl").write_text(problem(robots, seed, aisles))
    scenario = "version: 2\ndomain: domain.pddl\nproblem: problem.pddl\nagent_types: [bot]\n"
    (folder / "scenario.yaml").write_text(scenario)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--robots", type=int, required=True)
    parser.add_argument("--traffic", action="store_true")
    parser.add_argument("--aisles", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    write(**vars(parser.parse_args()))
