"""Users' data: reading it, choosing a weight, and fitting and scoring a model. No solver or theory depends on it."""
