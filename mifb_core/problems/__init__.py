"""Losses, penalties, their manifolds, and the problems made of them."""
