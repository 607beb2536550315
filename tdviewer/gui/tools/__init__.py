"""The panels and plots of the tools, a folder each."""
