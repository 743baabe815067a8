"""Solves a net in `runpp`, and reads a solution as the core wants it."""
