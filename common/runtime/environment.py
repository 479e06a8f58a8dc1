"""The environment variables for cqrac's own processes: its command, and the parties it starts."""

from collections.abc import MutableMapping


def configure_environment(variables: MutableMapping[str, str]) -> None:
    """Adjust a process's environment variables, in place, to suit cqrac.

    This silences gRPC's log and keeps BLAS to one thread, unless the user has set those variables.
    It always turns off plot windows, and makes sure that numba compiles.
    """
    variables.setdefault("GRPC_VERBOSITY", "NONE")  # gRPC's log lines would bury our messages.
    # The matrices are small, and BLAS threads on a busy machine slow them many times over.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        variables.setdefault(name, "1")
    # Any inherited values of these two were meant for the user's own program, such as a notebook
    # that shows plots, or a coverage run that turns compilation off.
    variables["MPLBACKEND"] = "agg"
    variables.pop("NUMBA_DISABLE_JIT", None)
