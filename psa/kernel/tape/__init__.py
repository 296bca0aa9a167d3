"""Compiles a model of one stratum: its recorded operations become a tape of small compiled instructions."""
