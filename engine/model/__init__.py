"""The integral projection model itself: its grid, rates, parameters, versions and yearly steps."""
