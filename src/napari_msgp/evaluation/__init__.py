"""Scoring methods against known lights."""
