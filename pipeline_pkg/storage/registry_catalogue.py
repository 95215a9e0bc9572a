"""Moved to registries.py."""

from pipeline_pkg.storage.registries import CATEGORIES as CATEGORIES
