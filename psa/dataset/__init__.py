"""Results as labelled data: their layout, their file, their tables, and numbers as text."""
