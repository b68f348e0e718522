"""Both sides of the help protocol: the requester, and the helper with its policy.

May import, from within `execution`: dead_ends, executor, monitor.
"""
