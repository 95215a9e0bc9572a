"""The `dppbench` command. Read main.py first: it lists the commands.

Each command imports the numerical code only when it runs, so that `--help` answers at once.
"""
