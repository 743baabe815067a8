"""The user's handle on a feeder, and the base class of the adapters behind it."""
