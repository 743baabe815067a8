"""OpenDSS models. The engine runs in a child process, on a cleaned copy of the script.

In this process: `adapter`, `engines`, `process`, `writer` and `live`. In the child, `worker` has
`script` flatten the files, `base_case` solve them, `reader` make the network, `flow` solve the
switching cases, and `resimulation` check the written model.
"""
