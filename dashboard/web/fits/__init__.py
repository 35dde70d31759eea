"""Visitors' own fits: where they are kept, and the process that runs each one."""
