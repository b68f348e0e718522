"""Verifying a plan library, and reconfiguring it round a faulty capability.

May import, from within `programs`: language, semantics.
"""
