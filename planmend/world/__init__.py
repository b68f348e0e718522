"""The world agent, one a mission: it holds the true state, runs commands, and sends percepts.

This is the part that `simulation` and `robots` share. On the wire its address is `simulation`.

May import: errors, pddl, model, formats, protocol, mission, capabilities, agents.
"""
