"""The equation, its terms, and what they do to a state."""
