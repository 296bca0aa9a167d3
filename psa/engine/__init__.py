"""Runs blocks of draws on threads or on Dask, and keeps them in memory or on disk."""
