"""Labelled results: their layout, their tables, and the folder that holds them."""
