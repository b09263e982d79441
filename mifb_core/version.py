"""The release, which pyproject.toml reads from here."""

VERSION = "1.3.0"
