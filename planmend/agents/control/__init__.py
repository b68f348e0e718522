"""The control agent, one a mission: registration, the clock, the record, and the end.

May import, from within `agents`: goals.
"""
