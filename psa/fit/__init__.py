"""Study data -> a distribution file that a scenario can include."""
