"""The features of the Tools menu."""
