"""Decision analysis: which strategy to choose, and what more information would be worth."""
