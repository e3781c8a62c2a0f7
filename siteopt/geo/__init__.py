"""Geography: targets as weighted cells, and site rules as an allowed area."""
