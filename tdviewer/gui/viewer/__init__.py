"""The slices on screen."""
