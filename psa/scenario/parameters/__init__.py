"""Turns each parameter as it is written into its values, or its random variable, over the strata.

An `entry.Entry` is what the user wrote, and a `parameter.Parameter` is the result. `resolve.Resolver` decides what
kind of entry it is, and passes it to the module for that kind:

- `families`: a parametric distribution, or one of SciPy's
- `choice`: a choice among values, or among other parameters
- `shares`: a Dirichlet distribution
- `covariance`: a multivariate normal distribution
- `stored_draws`: draws from a file
- `vectors`: any of several kinds, over the rows of a separate table

Each of those takes a `template`, which is a Parameter that has its name and description but no values yet, and a
`numbers.EntryReader`, which reads the entry's numbers. `factors` then correlates and groups the variables.

A *unit* is one independently drawn value of a parameter. There is one for all strata if the numbers are literals,
one for each row if any is a column, and one for each level if `per` is given.
"""
