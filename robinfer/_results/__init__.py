"""The one flat results class, its summary, and saving."""
