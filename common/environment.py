"""The environment variables of the processes that are cqrac's own."""

from collections.abc import MutableMapping


def suit_environment(variables: MutableMapping[str, str]) -> None:
    variables.setdefault("GRPC_VERBOSITY", "NONE")  # Its log lines would bury our messages.
    # The matrices are small, and BLAS threads on a busy machine slow them many times over.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        variables.setdefault(name, "1")
    # These are meant for the user's own program: a notebook's plots, or a coverage run.
    variables["MPLBACKEND"] = "agg"
    variables.pop("NUMBA_DISABLE_JIT", None)
