"""The window: the only part of tdviewer that imports Qt. Importing this package alone loads none."""
