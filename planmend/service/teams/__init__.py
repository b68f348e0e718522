"""The agents of one shift: in the simulator, or on board real robots.

May import: shift_controller, stored.
"""
