"""The report's tables, and their CSV, Markdown and LaTeX forms.

Read `cells` first: it defines a table. `measures` tabulates each solver's results, `comparisons`
the winners and the paired differences, `summary` the ranking across datasets, `sizes` the effect
of N and n, and `suites` the published figures. `formats` and `latex` write them out.
"""
