"""The `fleetrul` command. Each subcommand is a module: it parses, calls a use case and prints."""
