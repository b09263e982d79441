"""Widgets and session state. The pages hold no mathematics."""
