"""The workspace file: its format, and how it finds its source again. Loads no Qt."""
