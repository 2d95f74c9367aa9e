"""Reviewing a run: read its rows, annotate them, undo, learn and export. No Qt is needed."""

from .learning import Learning
from .opened import Change, Collection, SomeFailed, open_collection

__all__ = ["Change", "Collection", "Learning", "SomeFailed", "open_collection"]
