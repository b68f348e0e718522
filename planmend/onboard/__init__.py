"""The free scheduler: each agent handles what arrives, and a robot's own news never leaves it.

The agents are those of `agents`. Each is wrapped in a *peer*, which gives it what rounds gave it:
one order of events, and teammates that keep out of its way. A peer's clock and all its I/O are
behind its port, so peers run in virtual time too.

May import: errors, pddl, model, fleet, formats, protocol, mission, planning, recovery, agents,
world, robots.
"""
