"""The agents: state machines that do no I/O, and do not know which scheduler runs them.

Start with `base`, which says what an agent is.

May import: errors, pddl, model, fleet, formats, protocol, mission, planning, recovery,
capabilities, programs.
"""
