"""The net as pandapower holds it: opening its file, checking its tables, and copying it."""
