"""Compiles a model of whole columns: its expression graph becomes a few fused loops over draws."""
