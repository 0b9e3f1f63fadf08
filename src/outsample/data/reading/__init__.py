"""Reading price files by their content. docs/data.md gives the rules."""
