"""Statistical estimators. They take arrays and return arrays, and know nothing of the engine or of labels."""
