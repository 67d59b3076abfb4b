"""Moved to `shared.report.table`."""

from shared.report.table import Cell, csv_text

__all__ = ["Cell", "csv_text"]
