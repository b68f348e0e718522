"""Both sides of the help protocol: the requester, and the helper with its policy.

May import, from within `execution`: board, contractor, dead_ends, mental_state, parts.
"""
