"""Where an execution agent's goals come from: its planner, a strategy, or a program.

May import, from within `execution`: parts.
"""
