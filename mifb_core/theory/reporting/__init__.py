"""The report on one run: what was observed, what is predicted, and why a number is missing."""
