"""A ring corridor one cell wide, with rooms of two cells inside it and parking bays outside."""

import random

from harness import warehouse

ORDERS = 48
RING = [(x, y) for x in range(1, 18) for y in range(1, 9) if x in (1, 17) or y in (1, 8)]
BAYS = [(x, y) for x in range(2, 18, 2) for y in (0, 9)]
DOORS = [(x, y) for x in range(3, 16, 3) for y in (2, 7)]
ROOMS = [(x, 3 if y == 2 else 6) for x, y in DOORS]


def names(points):
    return [f"c{x}_{y}" for x, y in points]


def orders(seed):
    """Each takes a tote from one room to another."""
    rng = random.Random(seed)
    return [rng.sample(names(ROOMS), 2) for _ in range(ORDERS)]


def write(folder, robots, trips):
    cells = warehouse.neighbours([*RING, *BAYS, *DOORS, *ROOMS])
    warehouse.write(folder, 1, traffic=True)
    (folder / "problem.pddl").write_text(warehouse.layout(cells, names(BAYS[:robots]), trips))
    return folder
