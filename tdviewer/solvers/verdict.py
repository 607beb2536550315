"""What a residual ratio means, in the words that the window and the command line both use."""

from dataclasses import dataclass

from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.tensor.estimate.residual_ratio import Removal

_LOOK = "Check the residual for outlines."
_UNDER_NOISE = 0.6  # under this, most of the noise's energy is still in the model
_ABOUT_NOISE = 1.25  # a model at its best ranks misses a little signal, and the noise figure is rough
_CLEARLY_MORE = 2.0  # three quarters of what was removed is then signal
_NOTHING = 2e-5  # a relative error that float32 and the least shrinkage account for


@dataclass(frozen=True)
class Verdict:
    finding: str
    advice: str = ""
    caveat: str = ""
    too_much: bool = False  # more than the noise was removed

    def __str__(self) -> str:
        return " ".join(filter(None, (self.finding, self.advice, self.caveat)))


def verdict(removal: Removal, error: float, options: Options, is_scan: bool, by_size: bool) -> Verdict | None:
    """For a model of this relative error, made with these options. None if it was saved without its ratio."""
    ratio, signal = removal.ratio, "anatomy" if is_scan else "signal"
    if ratio is None:
        return None
    if error < _NOTHING:
        return Verdict("Next to nothing was removed.")
    chosen = "Auto chose by size, not by the noise. " if by_size else ""
    no_ranks = options.ranks is None and options.max_error is None
    finds_ranks = no_ranks and METHODS[options.method].finds_ranks
    knob = "lambda" if finds_ranks else "the ranks" if options.lam is None else "the ranks or lambda"
    by_noise = no_ranks and options.lam is None and not (finds_ranks or by_size)
    less = f"Auto expects that removing more costs {signal}." if by_noise else f"Lower {knob} to remove more."
    holds, more = _holds(ratio, signal), f"Raise {knob}." if by_size else f"Raise {knob} to keep it."
    if options.robust:
        holds, more = f"spikes or {signal}", f"Check the sparse part for {signal}."
    return _in_words(removal, ratio, holds, chosen + less, chosen.strip() or _LOOK, chosen + more)


def denoising_verdict(removal: Removal, strength: float, is_scan: bool) -> Verdict:
    ratio, signal = removal.ratio or 0.0, "anatomy" if is_scan else "signal"
    if not ratio:
        return Verdict("Next to nothing was removed.")
    less = (
        "Raise the strength to remove more."
        if strength < 1
        else "It is faint beside the detail, or not white."
    )
    more = "Lower the strength to keep it." if strength > 1 else _LOOK
    about = f"A strength over 1 blurs {signal} too. {_LOOK}" if strength > 1 else _LOOK
    return _in_words(removal, ratio, _holds(ratio, signal), less, about, more)


def _holds(ratio: float, signal: str) -> str:
    return signal if ratio >= _CLEARLY_MORE else f"some {signal}"


def _in_words(removal: Removal, ratio: float, holds: str, less: str, about: str, more: str) -> Verdict:
    """The last three are the advice for each finding."""
    caveat = f"Doubtful noise figure: {removal.doubt}." if removal.doubt else ""
    if ratio < _UNDER_NOISE:
        return Verdict(f"Less than the noise was removed ({times(ratio)} times).", less, caveat)
    if ratio <= _ABOUT_NOISE:
        return Verdict(f"What was removed is about the noise ({times(ratio)} times).", about, caveat)
    return Verdict(f"What was removed holds {holds} ({times(ratio)} times the noise).", more, caveat, True)


def times(ratio: float) -> str:
    return "over 1000" if ratio > 1000 else f"{ratio:.{2 if ratio < 2 else 1 if ratio < 10 else 0}f}"
