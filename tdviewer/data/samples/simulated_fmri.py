"""A simulated fMRI series whose truth is known: the sample head, five signals in time, and Rician noise.

Workspaces find it again by a hash of its values, so those must never change. They are worked out in float64
without BLAS, from a random stream that NumPy has frozen, and rounded to whole numbers as a scanner would.
"""

from __future__ import annotations

import math

import numpy as np

from tdviewer.data.geometry import Geometry
from tdviewer.data.volume import Volume

FRAMES = 48
SECONDS_A_FRAME = 2.0
TASK_BLOCK = 6  # frames of rest, then as many of the task, and so on
BAD_FRAME = 32
NOISE = 40.0  # grey matter is about 850
_SEED = 1998
_CROP = np.s_[:180, :216, 44:164]  # from under the temporal lobes to the top of the head
_BIN = (3, 3, 4)
_GAIN = 10.0
# Centres in MNI millimetres, and the standard deviation of each blob.
_MOTOR_AND_VISUAL = (((-38, -22, 56), (38, -22, 56), (0, -6, 56), (-8, -88, 4), (8, -88, 4)), 11.0)
_DEFAULT_MODE = (((0, -54, 28), (0, 52, 4), (-46, -66, 32), (46, -66, 32)), 12.0)
_VENTRICLES = (((-10, 6, 16), (10, 6, 16), (-16, -24, 22), (16, -24, 22)), 12.0)
_NOTES = (
    "Simulated: no one was scanned for it, and its signals are far stronger than real ones.",
    f"It holds a task in blocks of {TASK_BLOCK * SECONDS_A_FRAME:g} s, a resting network, a drift, a pulse "
    f"in the ventricles, a bad frame at {BAD_FRAME * SECONDS_A_FRAME:g} s, and Rician noise of {NOISE:g}.",
)


def simulate(head: Volume) -> Volume:
    """The series, from the sample T1 head. Its `truth` has everything but the noise."""
    anatomy, affine = _binned(head)
    shape = (*anatomy.shape, FRAMES)
    random = np.random.RandomState(_SEED)
    signals = _signals(anatomy, affine)
    data, truth = np.empty(shape, np.float32, order="F"), np.empty(shape, np.float32, order="F")
    for frame in range(FRAMES):
        truth[..., frame] = clean = anatomy * (1 + sum(where * when[frame] for where, when in signals))
        real, imaginary = NOISE * random.standard_normal((2, *anatomy.shape))
        data[..., frame] = np.rint(np.sqrt((clean + real) ** 2 + imaginary**2))
    geometry = Geometry.from_affine(affine, shape, time_step=SECONDS_A_FRAME, space="mni")
    return Volume(data, geometry, _NOTES, name="simulated_fmri", truth=truth)


def _binned(head: Volume) -> tuple[np.ndarray, np.ndarray]:
    assert head.affine is not None
    fine = head.data[_CROP]
    split = [n for length, step in zip(fine.shape, _BIN, strict=True) for n in (length // step, step)]
    anatomy = _GAIN * fine.reshape(split).mean(axis=(1, 3, 5), dtype=np.float64)
    affine = np.diag([*_BIN, 1.0])
    affine[:3, 3] = [(part.start or 0) + (step - 1) / 2 for part, step in zip(_CROP, _BIN, strict=True)]
    affine[:3, 3] += head.affine[:3, 3]  # the head's voxels are 1 mm, along the axes
    return anatomy, affine


def _signals(anatomy: np.ndarray, affine: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each, a map of its size as a share of the anatomy, and its course.

    The courses are nearly orthogonal and the strengths differ, or the time mode's factors would mix them.
    """
    voxels = np.indices(anatomy.shape)
    x, y, z = (affine[axis, axis] * voxels[axis] + affine[axis, 3] for axis in range(3))

    def blobs(centres: tuple[tuple[int, int, int], ...], width: float) -> np.ndarray:
        distances = [(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 for a, b, c in centres]
        return np.exp(-np.min(distances, axis=0) / (2 * width**2))

    frames = np.arange(FRAMES)
    seconds = SECONDS_A_FRAME * frames
    drift = np.linspace(-1, 1, FRAMES)
    task = _response(frames // TASK_BLOCK % 2)
    rest = sum(np.cos(np.pi * cycles * drift) for cycles in (6, 7, 9))
    pulse = np.sin(2 * np.pi * 1.17 * seconds)  # 70 beats a minute, which the slow frames alias
    fluid = np.clip((700 - anatomy) / 300, 0, 1)
    return [
        (0.02 + 0.032 * y / 100, drift),
        (0.32 * blobs(*_MOTOR_AND_VISUAL), task - task.mean()),
        (0.09 * blobs(*_DEFAULT_MODE), np.asarray(rest)),
        (0.25 * blobs(*_VENTRICLES) * fluid, pulse),
        (-0.40 * (voxels[2] % 2), frames == BAD_FRAME),  # a nod while every other slice was taken
    ]


def _response(stimulus: np.ndarray) -> np.ndarray:
    """The stimulus through the usual haemodynamic response: a gamma density less a later one."""
    seconds = SECONDS_A_FRAME * np.arange(16)
    peak, undershoot = (seconds**n * np.exp(-seconds) / math.factorial(n) for n in (5, 15))
    impulse = peak - undershoot / 6
    return np.convolve(stimulus, impulse / impulse.sum())[: len(stimulus)]
