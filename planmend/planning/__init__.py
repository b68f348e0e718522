"""Deliberate planning: the planners, the goal auction, and merging plans into one.

May import: errors, pddl, model, fleet, formats, protocol.
"""
