"""What a model means: formulas and users' functions, called on numbers or traced into graphs."""
