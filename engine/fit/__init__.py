"""Fitting the model to field records."""
