"""The local model: the method linearised at a limit."""
