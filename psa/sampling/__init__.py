"""Distributions, their random streams, and the dependence between them.

A *unit* is one independently drawn value of a parameter. A parameter that all strata share has one unit. A
parameter whose numbers are columns has a unit for each row, or with ``per = "site"`` a unit for each site. One
distribution object describes all the units of a parameter, so its arrays have an entry for each unit.

The modules, in the order in which a parameter passes through them:

- `statement` holds the numbers that the user gave, such as a mean and a confidence interval.
- `conversions` turns those numbers into a family's own arguments, which are called its *shapes*.
- `families` lists the parametric families. `cdfs` has their exact distribution functions, and `approximate` has
  faster versions of the slow quantile functions.
- `parametric`, `discrete` and `joint` have the distribution objects.
- `variables` gives a distribution a name and a random stream, and correlates variables.
- `design` gives each unit its uniform numbers, which reach a distribution as a `score.Score`.

The `draw` methods compute no numbers. They build a graph, which the kernel compiles together with the model.
"""
