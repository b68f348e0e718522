"""Showing missions to people. A view knows the trace, and no agent knows a view.

May import: errors, concurrency, pddl, model, fleet, formats, mission, capabilities, platform,
validation.
"""
