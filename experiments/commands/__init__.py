"""The subcommands. Each module has ``register(commands)``, and imports heavy packages late."""
