"""Fault levels from `calc_sc`, and the net's fuses and relays."""
