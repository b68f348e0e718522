"""The planning agent, one a robot: it bids and plans. One of them coordinates each round.

May import, from within `agents`: base, beliefs, goals.
"""
