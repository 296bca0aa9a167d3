"""From a parameter as it is written to its values, or its random variable, over the strata."""
