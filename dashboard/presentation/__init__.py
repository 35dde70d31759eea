"""Results as words, tables, charts and reports, which the page and the commands share."""
