"""The report of a sweep: its tables, its figures and its HTML page, made from results.h5.

Read `build` first; it calls everything else in order. `compare` holds the statistics, which
`findings` puts into sentences, `tables` into tables and `figures` into pictures. `page` assembles
them into report.html, and `terminal` prints the short version. Only `paper` knows the experiments
of Mariet and Sra (2015).
"""
