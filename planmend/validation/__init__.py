"""Putting missions and agents to the test: exploration, regression suites and conformance.

May import: errors, pddl, model, formats, protocol, mission, planning, recovery, programs, agents,
world, simulation, robots, rounds, platform.
"""
