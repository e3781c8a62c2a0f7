"""The error model: what a network of stations knows of a source's position."""
