"""The `dppbench` command."""
