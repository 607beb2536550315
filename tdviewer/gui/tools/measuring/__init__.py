"""The drawer's page for lines, boxes and balls, and the dialog that goes to a voxel."""
