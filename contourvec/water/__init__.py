"""Lakes and the sea."""
