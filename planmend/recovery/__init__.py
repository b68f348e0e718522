"""Mending a plan without a planner: kernels, transition systems, search and favours.

Start with `remaining`, and then `reactive`, `transition_system` and `search`.

May import: pddl, model, fleet, formats, planning.
"""
