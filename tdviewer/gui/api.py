"""`td.view`: the window, as the guest of a script, a notebook or another Qt program. Loads no Qt itself."""

from __future__ import annotations

import threading
from typing import Any

from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.display_check import check_host


def view(data: Any, *results: Any, block: bool | None = None) -> None:
    """Open the window on data, on a result, or on both.

    Parameters
    ----------
    data : Volume, array-like, nibabel image, path, Result or Denoised
        The window works on a float32 copy. A path may also name a saved model or a workspace. A result
        without its data can be viewed and saved, but has no residual and cannot be run again.
    results : Result, Denoised, Volume, array-like, nibabel image or path
        Each becomes a run in the window, and the first two are shown side by side. Values from another
        tool, or a result that was made from other data, are measured against `data` afresh.
    block : bool, optional
        Whether to wait until the window is closed. By default a script waits. IPython, Jupyter and a Qt
        program whose event loop is running do not; there the window responds whenever no code is running.

    Raises
    ------
    TdviewerError
        If the data cannot be used, or a result has another shape. Also if no window can be opened: with no
        display, with a system library missing, off the main thread, or once PyQt has been imported.

    Examples
    --------
    >>> import tdviewer as td
    >>> volume = td.load_sample("brain_epi_4d")
    >>> result = td.decompose(volume, "hosvd", ranks=(30, 30, 12, 2))
    >>> td.view(volume, result)  # doctest: +SKIP
    """
    if block not in (None, True, False):
        raise OptionError(f"block must be True, False or None, not {block!r}.")
    if threading.current_thread() is not threading.main_thread():
        raise TdviewerError("A window can only be opened from the main thread.")
    check_host()

    from tdviewer.gui.document.given import dataset_of
    from tdviewer.gui.guest import visit

    visit(dataset_of([data, *results]), block)
