"""One interface, and a module per model family."""
