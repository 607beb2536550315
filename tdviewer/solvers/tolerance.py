"""When a run that was given no tolerance counts as converged."""

from tdviewer.solvers.options import Options

SMALL_ENTRIES = 1 << 20  # up to here an iteration over all the data costs next to nothing
COMPRESSED_TOL = 1e-3  # a tighter tolerance than this must finish on all the data


def tolerance(options: Options, entries: int, damaged: bool) -> float:
    """The share of the objective that may be left to gain. Small tensors can afford a tighter one."""
    if options.tol is not None:
        return options.tol
    small = entries <= SMALL_ENTRIES
    if options.method == "mixture":
        return 1e-4 if small else 1e-3
    if damaged:
        return 1e-4
    if small or options.method == "admm":  # its plain steps creep: a small gap is still far from the answer
        return 1e-5
    # Whoever gives NCTD a lambda wants that objective's minimum, and not just a good model.
    return 1e-4 if options.method == "nctd" and options.lam is not None else COMPRESSED_TOL
