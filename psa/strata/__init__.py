"""The rows of an analysis: their keys, their total rows, the tables joined to them, and the levels they sum to."""
