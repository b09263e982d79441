"""Reading users' data, and writing links, experiment files and exports."""
