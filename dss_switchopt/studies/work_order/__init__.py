"""What each device of a plan is worth, when to build it, and where else it could stand."""
