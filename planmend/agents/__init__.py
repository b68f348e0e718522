"""The control, planning and execution agents: state machines that do no I/O of their own.

Start with `base`, which says what an agent is.

May import: errors, pddl, model, fleet, formats, protocol, mission, planning, recovery,
capabilities, programs.
"""
