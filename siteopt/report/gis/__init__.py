"""Results as files for a GIS, all in WGS84 longitude and latitude."""
