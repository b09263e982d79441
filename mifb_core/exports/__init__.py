"""Results as CSV, LaTeX and scripts."""
