"""In both processes: the syntax of commands, and what the parent and the child send each other."""
