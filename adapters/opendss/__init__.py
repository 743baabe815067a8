"""OpenDSS models. The engine runs in a child process, on a cleaned copy of the script.

In this process: `adapter`, `writer`, `live` and `process`. In the child: all the rest.
"""
