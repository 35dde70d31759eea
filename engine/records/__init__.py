"""Readers of field records: trap logs, mark-recapture studies and size-at-age tables.

Start at `reader`, which takes a log through the sub-packages in order: `parsing`, `schema`, `rows`
and `totals`.
"""
