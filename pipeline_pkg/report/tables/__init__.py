"""The report's tables, and their CSV, Markdown and LaTeX forms."""
