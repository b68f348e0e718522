"""The execution agent, one a robot: its board, monitor, executor and recovery ladder.

Start with `agent`, which puts the parts together.

May import, from within `agents`: base, beliefs, goals.
"""
