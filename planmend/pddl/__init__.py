"""From PDDL text to a `Task`: the reader, its checks, durative actions and MA-PDDL.

Nothing here is ground. Start with `task`, and then `reader`.

May import: errors.
"""
