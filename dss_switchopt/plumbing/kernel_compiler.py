"""The child process that compiles kernels into the cache."""

from importlib import import_module

from dss_switchopt.plumbing.children import Parent
from dss_switchopt.plumbing.jit import compiled


def serve() -> None:
    """Compile each kernel that the parent names, for the types of the arguments that it sends."""
    parent = Parent()
    import numba

    for name, arguments in parent.requests():
        module, _, function = name.partition(":")
        kernel = compiled(getattr(import_module(module), function))
        kernel.compile(tuple(map(numba.typeof, arguments)))
        parent.reply("compiled", name)
