"""The Sweep page of the drawer."""
