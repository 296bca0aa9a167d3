"""Each analysis turns draws into a labelled dataset."""
