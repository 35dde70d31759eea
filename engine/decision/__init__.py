"""From forecasts to a decision: plans and costs, comparisons, and the search for the best."""
