"""The page on which an interpreter reviews the faults: as one file, or from the server."""

from .document import LEAST_BYTES, Page

__all__ = ["LEAST_BYTES", "Page"]
