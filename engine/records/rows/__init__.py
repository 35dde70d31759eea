"""Reading each row's dates, trap type, effort, crabs and site, once the columns have roles."""
