"""Terminal, figures and HTML. These only read results."""
