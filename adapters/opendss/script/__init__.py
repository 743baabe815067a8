"""In the child: flattens a user's script into the commands that build its circuit."""
