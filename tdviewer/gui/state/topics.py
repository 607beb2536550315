"""The kinds of change that a view can follow."""

from enum import Flag, auto


class Topic(Flag):
    DATA = auto()  # the open data, or whether some is being read
    ANALYSIS = auto()  # spectra, noise, automatic ranks, the best attainable curve
    SETTINGS = auto()  # method, ranks, lambda and the other options; those of Denoise
    ESTIMATE = auto()  # the estimate on show
    QUALITY = auto()  # its PSNR and SSIM
    BLOCK = auto()  # the block of a denoised picture that lies round the crosshair
    PROGRESS = auto()  # a run began, advanced, paused or ended
    RUNS = auto()  # the kept runs and their selection
    VIEW = auto()  # anything in ViewSettings
    LAYERS = auto()  # what lies over the anatomy
    MEASURES = auto()  # the line, box or ball, and its figures
    SERIES = auto()  # the maps, the carpet and the components of a series
    SWEEP = auto()  # a sweep, or the zoom of the spectra
    POINTER = auto()  # the voxel under the mouse
    THEME = auto()
    MESSAGE = auto()
    LESSON = auto()  # the open lesson, its step, or how far its "Show me" has come


NOTHING = Topic(0)
EVERYTHING = ~NOTHING
