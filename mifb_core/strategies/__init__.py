"""Ways of solving that consult the local theory while they run."""
