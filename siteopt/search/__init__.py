"""The search for the best sites."""
