"""Distributions, their random streams, and the dependence between them."""
