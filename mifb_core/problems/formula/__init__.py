"""A function of x and y that a user types. It is parsed against a list of operations, and never run as code."""
