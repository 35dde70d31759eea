"""A population model for every site: its own fit, or biology borrowed from the others."""
