"""A page beside the stems, to hear them together and see them."""

from stemfold._report.page import write_report

__all__ = ["write_report"]
