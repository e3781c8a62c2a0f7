"""The `siteopt` command: arguments in, summary out."""

from siteopt.cli.commands import main
