"""The command line: its grammar, and what each subcommand does."""
