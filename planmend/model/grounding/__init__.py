"""Which ground actions an agent has, and which of them can matter for a goal.

May import, from within `model`: actions, bits, conditions, ground, relations, state, templates,
work.
"""
