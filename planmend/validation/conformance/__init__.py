"""The checks that a user's own agent speaks the help protocol correctly.

May import, from within `validation`: nothing.
"""
