"""Reads a net into the engine-neutral network."""
