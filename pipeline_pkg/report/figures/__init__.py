"""Figures, each rendered to PDF and PNG."""
