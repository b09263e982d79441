"""What users store: links, experiment files and results, with their migrations."""
