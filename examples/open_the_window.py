"""Look at an array and two models of it in the window. The script goes on once that is closed."""

import tdviewer as td
from tdviewer.data.synthetic import Synthetic

array = Synthetic((60, 50, 40), ranks=(6, 5, 4), noise=0.3).build().data
too_small, right = (td.decompose(array, ranks=ranks) for ranks in (3, (6, 5, 4)))
print(too_small, right, sep="\n")

try:
    td.view(array, too_small, right)
except td.TdviewerError as error:  # as over SSH, with no display
    print(error)
