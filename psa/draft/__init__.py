"""`psa init`: describes a table, and drafts a scenario for it."""
