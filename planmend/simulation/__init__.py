"""The simulated world that stands in for real robots, and the faults that befall it.

May import: pddl, model, formats, protocol, capabilities, agents, world.
"""
