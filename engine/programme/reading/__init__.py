"""Reading a log of many sites and its table of sites, and checking their positions."""
