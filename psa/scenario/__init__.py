"""Files or Python objects -> a validated, immutable Scenario."""
