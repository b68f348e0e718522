"""Trace lines as sentences, for the terminal and the page alike.

May import, from within `view`: nothing.
"""
