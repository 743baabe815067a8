"""OpenDSS models. The engine runs in a child process, on a cleaned copy of the script.

The modules here run in the parent, but for `worker`, which is the child's main program. It calls
on `script/`, `engine/`, `read/`, `flow/` and `faults/`. Both sides import `shared/`.
"""
