"""Putting a mission's agents together, hosting them and connecting them.

May import: errors, concurrency, pddl, model, fleet, formats, protocol, mission, planning,
capabilities, programs, agents, world, simulation, robots, ros, rounds, onboard.
"""
