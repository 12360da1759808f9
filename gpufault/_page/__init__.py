"""One HTML file that works offline, on which an interpreter checks the faults and saves sticks."""

from .document import LEAST_BYTES, Page

__all__ = ["LEAST_BYTES", "Page"]
