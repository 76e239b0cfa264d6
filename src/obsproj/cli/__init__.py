"""The obsproj command. Each subcommand is a module whose `run` returns the text to print."""
