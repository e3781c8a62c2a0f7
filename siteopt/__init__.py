"""Where to put the stations of a lightning location network."""
