"""The smooth terms F."""
