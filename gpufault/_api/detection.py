"""The method of `detect`, which may draw on an attribute or a classifier."""

from numpy.typing import ArrayLike

from .._attributes.registry import ATTRIBUTES
from .._core.checks import check_choice, check_seed
from .._core.errors import InputError
from .._detection.guides import Source
from .._detection.interval import checked_horizon
from .._detection.orientation import AngleFilter, checked_axes
from .._detection.recipe import PRESETS, SECTIONS, Detection
from .._diffusion.denoising import Scale
from .classifier import FaultClassifier
from .refiner import FaultRefiner


def _source(attribute: str | None) -> Source | None:
    if attribute is None:
        return None
    check_choice("attribute", attribute, sorted(n for n, a in ATTRIBUTES.items() if a.faults))
    chosen = ATTRIBUTES[attribute]
    return Source(chosen.method(), chosen.faults == "low", is_square=chosen.is_square)


def detect(
    *,
    preset: str = "default",
    scale: float | tuple[float, float] = 1.0,
    dip_degrees: tuple[float, float] | None = None,
    azimuth_degrees: tuple[float, float] | None = None,
    voxel_axes: ArrayLike | None = None,
    attribute: str | None = None,
    model: FaultClassifier | FaultRefiner | None = None,
    repair: bool = True,
    learned: bool = True,
    sections: str = "auto",
    top: ArrayLike | None = None,
    base: ArrayLike | None = None,
    seed: int = 0,
) -> Detection:
    """Find the faults in a volume (inline, crossline, sample) or a section (trace, sample).

    Parameters
    ----------
    preset : "conservative", "default" or "aggressive".
    scale : the default suits 5 to 25 samples to a period. 2 is for data twice as fine and 0.5 for
        half; or one number for traces and one for samples. From 0.5 to 4.
    dip_degrees : keep faults that dip between these angles. In the grid, faults are sought down to
        25 degrees; on sections and without `learned`, the flattest only if this asks for them.
    azimuth_degrees : keep faults that go down towards a direction clockwise from the first of
        these to the second.
    voxel_axes : the frame of those angles; see `fault_orientation`.
    attribute : the name of a fault attribute for the ants to follow, in place of the default.
    model : a trained `FaultRefiner`, which takes the shipped networks' place; or a trained
        `FaultClassifier`, whose score strengthens or weakens the default evidence.
    repair : first leave out nulls and padding, bridge small gaps, remove spikes, bad traces, bias
        and trends, and even out the gain and seams of phase.
    learned : use the two small networks whose weights come with gpufault, one of which looks for
        major faults on a half-size copy. Without them, the papers' methods work alone.
    sections : take a volume line by line, as "inlines" or "crosslines", or "never". By default
        that is done where it has 12 lines or fewer, or where its lines lie far apart, which is not
        looked for in a Dask array.
    top, base : horizons from `read_horizon`, or sample indices, outside which the result is 0.
        Samples far above and below them are skipped. A hole takes the nearest pick.
    seed : the same seed gives the same result.
    backend : "auto", "cuda", "cpu" or "numpy".
    progress : called with the stage's name and the share done; it may raise to stop the work.
    memory : for a lazy result, bytes or a size such as 2GB; see `gpufault.open`.

    Returns
    -------
    Thin faults as float32 from 0 to 1, where 0.5 and up is a fault; 0 at missing samples.

    Warns
    -----
    DataWarning : of what was repaired, or if the data cannot be seismic as it was read.

    Raises
    ------
    GpuFaultError : if the data or an option cannot be used, or the backend cannot run.

    References
    ----------
    Pedersen et al., 2002. Automatic 3D fault interpretation by artificial ants. SEG Abstracts.
    Wu and Fomel, 2018. Automatic fault interpretation with optimal surface voting. Geophysics 83.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> faults = gpufault.detect(made.amplitude)
    >>> gpufault.measures.score(faults, made.labels, threshold=0.5).f1 > 0.9
    True
    """
    check_choice("preset", preset, PRESETS)
    check_choice("sections", sections, SECTIONS)
    check_seed(seed)
    if attribute is not None and model is not None:
        raise InputError("the ants follow an attribute or a model; give one of the two")
    if model is not None and not isinstance(model, FaultClassifier | FaultRefiner):
        raise InputError(
            "model must be a FaultClassifier or a FaultRefiner; their load opens a file"
        )
    if isinstance(model, FaultRefiner) and not learned:
        raise InputError("a FaultRefiner is a network, and learned=False turns those off")
    if isinstance(model, FaultRefiner) and Scale.of(scale) != Scale():
        raise InputError("a FaultRefiner has learnt the scale of its survey; leave scale out")
    return Detection(
        strictness=PRESETS[preset],
        scale=Scale.of(scale),
        angles=AngleFilter(dip_degrees, azimuth_degrees),
        voxel_axes=checked_axes(voxel_axes),
        source=_source(attribute),
        classifier=model._plan() if isinstance(model, FaultClassifier) else None,
        classifier_digest=model._trained().digest if isinstance(model, FaultClassifier) else None,
        networks=model._trained() if isinstance(model, FaultRefiner) else None,
        seed=seed,
        repair=bool(repair),
        learned=bool(learned),
        sections=sections,
        top=None if top is None else checked_horizon("top", top),
        base=None if base is None else checked_horizon("base", base),
    )
