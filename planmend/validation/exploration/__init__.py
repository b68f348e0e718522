"""`planmend explore`: a mission's failure space, searched with its real agents.

Start with `explorer`, and then `space` and `probe`.

May import, from within `validation`: nothing.
"""
