"""Forms and dialogs. They show the state and report what the user did."""
