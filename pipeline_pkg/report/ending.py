"""The former name of `terminal.closing_summary`."""

from pipeline_pkg.report.terminal import closing_summary as ending

__all__ = ["ending"]
