"""The version of the package and of the result document."""

VERSION = "0.2.0"
RESULT_SCHEMA = 1
