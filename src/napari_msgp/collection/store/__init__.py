"""The SQLite file that holds a collection's results and annotations. All SQL is in here."""

from .database import FORMAT, as_bytes
from .queries import PAGE, Only, Record, Store

__all__ = ["FORMAT", "PAGE", "Only", "Record", "Store", "as_bytes"]
