"""What the commands print.

May import, from within `view`: wording.
"""
