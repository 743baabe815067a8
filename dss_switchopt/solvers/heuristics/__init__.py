"""The papers' methods that prove nothing."""
