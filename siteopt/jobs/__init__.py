"""One module a job, each with its result type."""
