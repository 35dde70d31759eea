"""The model itself: its grid, rates, parameters, versions and exact simulator."""
