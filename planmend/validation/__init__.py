"""Putting agents to the test."""
