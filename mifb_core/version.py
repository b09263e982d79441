"""The release, which pyproject.toml reads from here."""

VERSION = "2.0.0"
