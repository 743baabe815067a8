"""In the child: drives the engine, from a list of commands to a solved circuit."""
