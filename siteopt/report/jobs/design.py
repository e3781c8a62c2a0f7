"""What `design` shows."""

from dataclasses import replace

from siteopt.report.jobs import propose

PRESENTATION = replace(propose.PRESENTATION, options=lambda result: {"most": result.most, "seed": result.seed})
