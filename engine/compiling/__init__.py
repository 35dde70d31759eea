"""numba's tools, which the forecast and the fit share."""
