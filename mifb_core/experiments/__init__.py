"""Serialisable descriptions of experiments, and the studies built on them."""
