"""Warehouse missions: robots on a grid carry totes from shelves to hosts."""

import random

DOMAIN = """(define (domain warehouse)
  (:requirements :strips :typing)
  (:types bot cell tote)
  (:predicates (at ?b - bot ?c - cell) (next ?c ?d - cell) (on ?t - tote ?c - cell)
               (holds ?b - bot ?t - tote) (empty ?b - bot))
  (:action drive :parameters (?b - bot ?c ?d - cell)
    :precondition (and (at ?b ?c) (next ?c ?d))
    :effect (and (not (at ?b ?c)) (at ?b ?d)))
  (:action pick :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (on ?t ?c) (empty ?b))
    :effect (and (holds ?b ?t) (not (on ?t ?c)) (not (empty ?b))))
  (:action drop :parameters (?b - bot ?t - tote ?c - cell)
    :precondition (and (at ?b ?c) (holds ?b ?t))
    :effect (and (on ?t ?c) (empty ?b) (not (holds ?b ?t)))))
"""
SIDE = 10
CELLS = {(x, y): f"c{x}_{y}" for x in range(SIDE) for y in range(SIDE)}
NEIGHBOURS = {
    cell: [CELLS[n] for n in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)) if n in CELLS]
    for (x, y), cell in CELLS.items()
}


def problem(robots, seed):
    """Two totes for each robot."""
    rng, cells = random.Random(seed), list(CELLS.values())
    facts = [f"(next {cell} {other})" for cell in cells for other in NEIGHBOURS[cell]]
    facts += [f"(at b{n} {c}) (empty b{n})" for n, c in enumerate(rng.sample(cells, robots))]
    trips = [rng.sample(cells, 2) for _ in range(2 * robots)]
    facts += [f"(on t{n} {shelf})" for n, (shelf, _) in enumerate(trips)]
    goals = [f"(on t{n} {host})" for n, (_, host) in enumerate(trips)]
    return f"""(define (problem shift) (:domain warehouse)
      (:objects {" ".join(f"b{n}" for n in range(robots))} - bot
        {" ".join(f"t{n}" for n in range(len(trips)))} - tote {" ".join(cells)} - cell)
      (:init {" ".join(facts)})
      (:goal (and {" ".join(goals)})))"""
