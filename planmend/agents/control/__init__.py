"""The parts of a control agent that both schedulers use. Start with `supervisor`.

May import, from within `agents`: goals.
"""
