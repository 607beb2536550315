"""The methods, their settings, and the one generator that drives them."""
