"""`minimise`, and the quick routes to a model that it takes."""
