"""In the child: reads a solved circuit into the engine-neutral network."""
