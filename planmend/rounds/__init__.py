"""The scheduler of simulated time: a control agent gives every other agent its turns, in rounds.

May import: errors, fleet, formats, protocol, mission, agents, robots.
"""
