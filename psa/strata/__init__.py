"""The rows of an analysis: their keys, the tables joined to them, their levels, and overlaps among them."""
