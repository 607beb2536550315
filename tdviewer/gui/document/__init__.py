"""The open data, the steps applied to it, and the workspace that saves them. Loads no Qt."""
