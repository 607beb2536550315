"""The studies, in a window of their own."""
