"""Many sites: catch rates in space and time, a forecast for each, and one budget among them."""
