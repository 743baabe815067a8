"""In the child: fault levels, the settings of existing devices, and the replay of faults."""
