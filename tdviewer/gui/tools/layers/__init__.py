"""The list of layers, and the settings of the chosen one."""
