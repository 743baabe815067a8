"""The exact method. `method` picks between the envelope solver and the label solver."""
