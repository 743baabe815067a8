"""Settings for a plan's protective devices, and whether they coordinate."""
