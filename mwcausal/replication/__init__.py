"""The simulation designs of Liu, Liu and Sasaki (arXiv:2409.06654)."""

from .designs import CURVES, cate_design, dose_design

__all__ = ["CURVES", "cate_design", "dose_design"]
