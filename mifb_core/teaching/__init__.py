"""Pages that work with no server. Their scripts in web/ also draw the dashboard's frames."""
