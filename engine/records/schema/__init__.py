"""Schema inference: what a row of a file is, and which column has which role."""
