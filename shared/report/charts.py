"""Moved to `shared.report.page`."""

from shared.report.page import BLUE, GREY, ORANGE, chart, shortened

__all__ = ["BLUE", "GREY", "ORANGE", "chart", "shortened"]
