"""Method parameters, the iteration, and its record."""
