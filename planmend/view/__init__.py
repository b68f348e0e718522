"""Showing missions to people. A view knows the trace, and no agent knows a view."""
