"""Putting a mission's agents together and connecting them. All I/O is here, and all of SPADE."""
