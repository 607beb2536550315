"""Find the signals in a simulated fMRI series, and draw them as time_components.png in this folder."""

import numpy as np
from matplotlib.figure import Figure

import tdviewer as td

series = td.load_sample("simulated_fmri")
result = td.decompose(series, "hosvd", ranks=(*series.shape[:3], 6))  # only time is truncated
courses = result.factors[3].T  # strongest first; the first is close to the mean

figure = Figure(figsize=(12, 4), layout="constrained")
for number, (course, (above, below)) in enumerate(zip(courses, figure.subplots(2, 6).T, strict=True), 1):
    weights = series.data @ course
    strongest = weights[:, :, np.square(weights).sum(axis=(0, 1)).argmax()]
    limit = np.abs(strongest).max()
    above.imshow(strongest.T, origin="lower", cmap="RdBu_r", vmin=-limit, vmax=limit)
    above.set(title=f"Component {number}", xticks=[], yticks=[])
    below.plot(course)
    below.set(xlabel="frame", yticks=[])
figure.savefig("time_components.png")
print("Wrote time_components.png:", *series.notes)
