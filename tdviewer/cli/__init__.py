"""The command line. A subcommand is a module with `add_arguments` and `run`, listed in `main.COMMANDS`."""
