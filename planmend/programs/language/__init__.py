"""The text of a program: its terms, its grammar, and the checks on its names.

May import, from within `programs`: nothing.
"""
