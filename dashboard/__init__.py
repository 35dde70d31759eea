"""All that people see: the page, charts, reports and the command line. Nothing here is public."""
