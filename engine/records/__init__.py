"""Readers of field records: trap logs, mark-recapture studies and size-at-age tables."""
