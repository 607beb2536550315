"""Guided lessons: their files, the player that performs them, and the drawings that they use."""
