"""A file or a data frame, of whatever format, as a table or a layer."""

from siteopt.io.formats.detect import open_source
