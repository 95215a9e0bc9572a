"""The mathematics of determinantal point processes: no files, no clocks."""
