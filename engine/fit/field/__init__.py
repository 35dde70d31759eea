"""Fitting the field model, which is ours and not the paper's. docs/field-model.md defines it."""
