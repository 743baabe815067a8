"""In the child: solves switching cases, each from the same base state."""
