"""A page beside the stems, to hear them together and see them."""

from stemfold._report.engraving import engrave
from stemfold._report.page import write_report

__all__ = ["engrave", "write_report"]
