"""Calling, measuring and checking a user's code."""
