"""Scenes: the JSON data that the page draws, worked out from a folder.

Each part of a run's scene follows the trace line by line.

May import, from within `view`: wording.
"""
