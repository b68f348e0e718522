"""What the page draws, worked out from a folder. Each part follows the trace line by line.

May import, from within `view`: wording.
"""
