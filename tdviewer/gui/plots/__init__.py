"""The plots. They draw the state and report what the user did."""
