"""The terms that an equation can have, one to a file."""
