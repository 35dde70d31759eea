"""Scenarios, their projection through the years, and its summaries."""
