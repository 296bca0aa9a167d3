"""Analyses of draws that were made in another program, for `psa analyze`."""
