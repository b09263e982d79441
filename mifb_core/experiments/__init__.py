"""The description of an experiment, and the problem, weights and start that it stands for."""
