"""The 24-patch colour chart: finding it, reading it, and fitting a correction to it."""

from .chart import Chart
from .search import find_chart

__all__ = ["Chart", "find_chart"]
