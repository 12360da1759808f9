"""The recipe of `detect`: its stages, in their order. `profiles.py` has their constants."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._ants.stages import local_colony_stage
from .._core.boxes import Readable
from .._core.errors import InputError, option, warn_of
from .._core.plan import Plan, Stage, chain
from .._core.types import Shape
from .._diffusion.denoising import Scale
from .evidence import evidence_stage
from .guides import Source, attribute_stages, classifier_stages
from .interval import Interval
from .orientation import AngleFilter
from .profiles import FULL_COLONY, PAPERS, REFINED, Profile
from .refiner import refiner_stage
from .repair import masking_stage, repair_stage, rock_stage, standardising_stage
from .slabs import line_by_line
from .spacing import far_axis
from .voting import voting_stage
from .weights import Networks, shipped_networks

PRESETS = {"conservative": 1.6, "default": 1.0, "aggressive": 0.55}
"""How many times the usual votes a fault needs, and the usual size."""
SECTIONS = ("inlines", "crosslines", "never", "auto")
_THICKEST_SLAB = 12  # lines; a patch would find too little of a fault in fewer
_COARSEST_SCALE = 0.75  # below it, a half-size copy would have under 3 samples to a period
_KINDS = {2: "section", 3: "volume"}


@dataclass(frozen=True, kw_only=True)
class Detection:
    strictness: float = 1.0
    scale: Scale = field(default_factory=Scale)
    angles: AngleFilter = field(default_factory=AngleFilter)
    voxel_axes: np.ndarray = field(default_factory=lambda: np.eye(3))
    source: Source | None = None
    classifier: Plan | None = None
    """Gives a score, which adds to the default evidence."""
    classifier_digest: str | None = None
    networks: Networks | None = None
    """In place of the shipped ones."""
    seed: int = 0
    repair: bool = True
    learned: bool = True
    sections: str = "auto"
    top: np.ndarray | None = None
    base: np.ndarray | None = None

    def suited_to(self, volume: Readable) -> "Detection":
        if self.sections != "auto" or self._has_model or min(volume.shape[:2]) <= _THICKEST_SLAB:
            return self
        if (axis := far_axis(volume)) is None:
            return self
        lines = SECTIONS[axis]
        outcome = f"each was taken as a section ({option('sections')})"
        warn_of(f"the {lines} seem to lie far apart, so {outcome}")
        return replace(self, sections=lines)

    def __call__(self, shape: Shape) -> list[Stage]:
        if (axis := self._sections_axis(shape)) is not None:
            sections = replace(self, voxel_axes=self.voxel_axes[[axis, 1 - axis, 2]])
            finding = [line_by_line(sections.finding((1, shape[1 - axis], shape[2])), shape, axis)]
        else:
            finding = self.finding(shape)
        knows_scale = self.scale != Scale() or bool(self.networks)
        first = repair_stage(not knows_scale) if self.repair else standardising_stage()
        if self.top is not None or self.base is not None:
            # The repair still sees whole traces, so that the gain is that of a run with no horizon.
            finding = Interval.of(self.top, self.base, shape).stages(
                finding, shape, self.scale.samples
            )
        stages = chain([first], finding)
        if self.repair:
            is_one_pass = all(s.slices is None and not s.measures for s in finding)
            again = [] if is_one_pass else [rock_stage()]
            bits = (again or [first])[0].outputs[-1]
            return [*stages, *again, masking_stage(stages[-1].outputs[0], bits)]
        return [*stages[:-1], replace(stages[-1], outputs=("faults",))]

    def finding(self, shape: Shape, profile: Profile | None = None) -> list[Stage]:
        """From repaired amplitudes to thin faults."""
        profile = (profile or self._profile(shape)).scaled(
            self.scale, self.strictness, shape[0] == 1
        )
        stages = self._to_ridge(shape, profile)
        ridge = stages[-1].outputs[0]
        stages.append(local_colony_stage(shape, ridge, profile.ants, self.seed, profile.ant_stride))
        voting = profile.voting.filtered(self.angles, self.voxel_axes)
        return [*stages, voting_stage(voting, ridge, self.scale)]

    def ridge(self, shape: Shape) -> list[Stage]:
        """A plan for what the ants and the voting see. It is above 0 on a fault."""
        profile = self._profile(shape).scaled(self.scale, self.strictness, shape[0] == 1)
        return chain([replace(repair_stage(), verdict=None)], self._to_ridge(shape, profile))

    def _to_ridge(self, shape: Shape, profile: Profile) -> list[Stage]:
        """Each step leaves a ridge."""
        scale, is_section = self.scale, shape[0] == 1
        if self.source:
            stages = attribute_stages(self.source, shape, scale)
        else:
            stages = [evidence_stage(scale, for_refiner=bool(profile.blend), is_section=is_section)]
        if profile.blend:
            fine, coarse = self._networks(shape).layers
            blend = profile.blend if self.repair else profile.blend._replace(least_guess=np.inf)
            stages.append(refiner_stage(scale, blend, fine))
            if profile.coarse and min(scale.traces, scale.samples) >= _COARSEST_SCALE:
                stages += profile.coarse.stages(shape, scale, coarse, self.seed)
        if self.classifier:
            stages += classifier_stages(self.classifier, stages[-1].outputs[0], shape, scale)
        return stages

    def model_for(self, shape: Shape) -> str | None:
        """The digest of the user's model, or else of the shipped networks if they are used."""
        if self.classifier_digest or self.source or not self.learned:
            return self.classifier_digest
        is_section = shape[0] == 1 or self._sections_axis(shape) is not None
        return (self.networks or shipped_networks(2 if is_section else 3)).digest

    @property
    def _has_model(self) -> bool:
        return bool(self.classifier or self.networks)

    def _sections_axis(self, shape: Shape) -> int | None:
        """The axis across which the volume is taken line by line, if it is."""
        if self.sections in SECTIONS[:2] and shape[0] > 1:
            return SECTIONS.index(self.sections)
        axis = int(shape[1] < shape[0])
        is_slab = 1 < shape[axis] <= _THICKEST_SLAB
        return axis if is_slab and self.sections == "auto" and not self._has_model else None

    def _profile(self, shape: Shape) -> Profile:
        kind = "section" if shape[0] == 1 else "volume"
        if self.source:  # it may be far weaker than the evidence
            return replace(PAPERS[kind], ants=FULL_COLONY)
        return REFINED[kind] if self.learned else PAPERS[kind]

    def _networks(self, shape: Shape) -> Networks:
        dimensions = 2 if shape[0] == 1 else 3
        if self.networks and self.networks.dimensions != dimensions:
            raise InputError(
                f"the model was trained on a {_KINDS[self.networks.dimensions]}, and this is a "
                f"{_KINDS[dimensions]}; train one on data of this kind"
            )
        return self.networks or shipped_networks(dimensions)
