"""report.html: one file that holds its own styles, scripts and pictures, and so works offline.

Read `render` first; it fills the template page.html.j2. `convergence` prepares the interactive
plot, which convergence.js controls, and tables.js sorts the tables.
"""
