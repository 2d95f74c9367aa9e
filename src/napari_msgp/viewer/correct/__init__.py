"""The Correct colours widget."""
