"""Start a Python program by forking a process that has done the importing already.

    python warm_python.py --serve ADDRESS     serves until its standard input closes
    python warm_python.py ADDRESS SCRIPT ...  stands in for `python SCRIPT ...`

The program is the real one, in a process of its own, with the caller's folder, environment,
streams and exit status. The caller's side imports little, because it is paid for every time.
"""

import marshal
import os
import socket
import sys


def call(address, *arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], [0, 1, 2, os.open(".", os.O_RDONLY)])
        server.sendall(marshal.dumps((arguments, dict(os.environ))))
        return server.recv(1)[0]


def warm_up():
    """Only imports. A query would start polars' threads, which a fork does not inherit."""
    import gc
    import importlib
    import pkgutil

    gc.disable()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.pop("POLARS_MAX_THREADS", None)
    import matplotlib.figure  # noqa: F401

    import convert_ul
    from convert_ul.product.definition import Definition

    for module in pkgutil.walk_packages(convert_ul.__path__, "convert_ul."):
        if module.name != "convert_ul.__main__":
            importlib.import_module(module.name)
    Definition.model_rebuild()
    gc.freeze()
    gc.enable()


def next_caller(address):
    """Returns in a new process for each caller, and never in the server."""
    import select

    started = []
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(address)
        server.listen()
        print("ready", flush=True)
        while sys.stdin not in select.select([server, sys.stdin], [], [])[0]:
            caller, _ = server.accept()
            if not (program := os.fork()):
                return caller
            caller.close()
            started.append(program)
    for program in started:
        os.waitpid(program, 0)
    sys.exit()


def run_for(caller):
    import runpy

    _, (*streams, folder), *_ = socket.recv_fds(caller, 1, 4)
    arguments, environment = marshal.load(caller.makefile("rb"))
    if program := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
        caller.sendall(bytes([status % 256]))
        os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout, sys.stderr = (open(number, "w", closefd=False) for number in (1, 2))  # noqa: SIM115
    os.fchdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = list(arguments)
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1] != "--serve":
        sys.exit(call(*sys.argv[1:]))
    warm_up()
    run_for(next_caller(sys.argv[2]))
