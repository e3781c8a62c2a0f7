"""Writing results: summaries, files, maps and the report page."""
