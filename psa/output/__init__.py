"""The results folder: its lock, its checkpoints, and replacing all its files at once."""
