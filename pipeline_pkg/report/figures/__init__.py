"""The static figures, drawn with matplotlib for PDF and PNG files.

Read `gallery` first: it lists the kinds of figure. `convergence`, `sizes` and `profiles` draw them,
on the grid of panels in `canvas`, with the colours in `style`.
"""
