"""The constants of `detect`, in four profiles: with networks or without, for volumes or sections.

Each field has its unit and meaning where its class is defined. The values come from a search on
generated validation surveys, which `python -m training.tuning` repeats, unless a comment says more.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from .._ants.parameters import WHOLE_LIMITS, AntParameters
from .._diffusion.denoising import Scale
from .coarse import CoarseLook
from .network import Blend
from .voting import PatchSize, Voting

_ANT_SIZE = 1.2  # of the ants' steps and windows, against those of `track_ants`


@dataclass(frozen=True, kw_only=True)
class Profile:
    blend: Blend | None = None
    """Without one, no network runs."""
    coarse: CoarseLook | None = None
    ants: AntParameters
    ant_stride: int = 1
    """Slices from one colony to the next."""
    voting: Voting

    def scaled(self, scale: Scale, strictness: float, is_section: bool) -> "Profile":
        coarse = self.coarse and replace(
            self.coarse,
            ants=_scaled_ants(self.coarse.ants, scale),
            voting=self.coarse.voting.scaled(scale, 1.0, is_section),
        )
        voting = self.voting.scaled(scale, strictness, is_section)
        ants, stride = _scaled_ants(self.ants, scale), min(self.ant_stride, voting.cell)
        return replace(self, coarse=coarse, ants=ants, ant_stride=stride, voting=voting)


def _scaled_ants(usual: AntParameters, scale: Scale) -> AntParameters:
    size = _ANT_SIZE * scale.mean
    sigma = usual.field_sigma_pixels * size
    lengths = {
        "cell_pixels": round(usual.cell_pixels * math.sqrt(size)),
        "step_pixels": round(usual.step_pixels * size),
        "path_pixels": round(usual.path_pixels * size),
        "field_window_pixels": 2 * round(2 * sigma) + 1,
    }
    allowed: dict[str, Any] = {name: min(n, WHOLE_LIMITS[name][1]) for name, n in lengths.items()}
    return replace(
        usual, deposit_rate=usual.deposit_rate / size, field_sigma_pixels=sigma, **allowed
    )


FULL_COLONY = AntParameters(
    turns=16, min_consistency=0.45, attribute_weight=1.8, deposit_rate=0.115
)
# Turns times rate stays about the same, so that trails have one strength in all of them. A volume
# has three colonies at each voxel, so each may be brief; a section is cheap, and has only one.
_LONG_COLONY = replace(FULL_COLONY, turns=28, deposit_rate=0.07)
_COARSE_COLONY = replace(FULL_COLONY, turns=10, deposit_rate=0.19)
_BRIEF_COLONY = replace(FULL_COLONY, turns=8, deposit_rate=0.25)
_SMALL_COLONY = replace(FULL_COLONY, turns=6, cell_pixels=10, deposit_rate=0.55)

_VOLUME_VOTING = Voting(
    large=PatchSize(20, 38, 64, 0.15, 0.39),
    small=PatchSize(9, 19, 32, 0.56, 0.25),
    persistence=0.75,
    min_patch_score=0.42,
    share=1.4,
    least_trail=0.96,
    full_trail=5.0,
    ridge_weight=0.72,
    trail_weight=0.22,
    sharpening=3.0,
    blur=0.75,
    vote_threshold=0.095,
    least_voxels=100,
    least_dip=30.0,
    seed_pull=12.0,
    veto=-0.28,
    on_grid=0.3,
    min_small_score=0.25,  # F1 on generated surveys stays within 0.001
    strand_gap=1,
)
# Stricter than is best on generated sections: one line gives the networks less to go on, and on
# field data they then draw too much.
_SECTION_VOTING = Voting(
    large=PatchSize(0.5, 40, 52, 0.15, 0.4),
    small=PatchSize(0.5, 12, 24, 0.55, 0.4),
    persistence=0.7,
    min_patch_score=0.6,
    share=1.0,
    least_trail=0.5,
    full_trail=2.5,
    ridge_weight=0.66,
    trail_weight=0.52,
    sharpening=0.7,
    blur=0.9,
    vote_threshold=0.3,
    least_voxels=14,
    least_dip=30.0,
)
# On the half-size copy, a small patch hardly ever votes: small faults are the full size's to find.
REFINED = {
    "volume": Profile(
        blend=Blend(network=1.9, evidence=0.8, offset=-0.74, least_guess=0.3),
        coarse=CoarseLook(
            blend=Blend(network=1.7, evidence=0.0, offset=-0.5),
            ants=_COARSE_COLONY,
            voting=replace(
                _VOLUME_VOTING,
                large=PatchSize(17, 38, 64, 0.15, 0.39),
                small=PatchSize(9, 19, 32, 0.73, 0.25),
                sharpening=1.4,
                blur=0.8,
                vote_threshold=0.09,
                veto=-0.6,
                min_small_score=0.0,  # its seeds are few, and faint faults are what it is for
            ),
            ridge_gain=0.15,
            votes_gain=0.3,
        ),
        ants=_BRIEF_COLONY,
        ant_stride=4,  # one each way through a seed's cell; F1 falls by under 0.001
        voting=_VOLUME_VOTING,
    ),
    "section": Profile(
        blend=Blend(network=1.15, evidence=0.6, offset=-0.55),
        coarse=CoarseLook(
            blend=Blend(network=1.3, evidence=0.0, offset=-0.4),
            ants=FULL_COLONY,
            voting=replace(
                _SECTION_VOTING,
                large=PatchSize(0.5, 32, 52, 0.2, 0.4),
                small=PatchSize(0.5, 12, 24, 0.95, 0.4),
                sharpening=2.0,
                blur=1.3,
                vote_threshold=0.8,
            ),
            ridge_gain=0.05,
            votes_gain=0.9,
        ),
        ants=_LONG_COLONY,
        voting=replace(
            _SECTION_VOTING,
            small=PatchSize(0.5, 12, 24, 0.68, 0.4),
            persistence=0.5,
            min_patch_score=0.4,
            vote_threshold=0.35,
        ),
    ),
}
PAPERS = {
    "volume": Profile(
        ants=_SMALL_COLONY,
        voting=Voting(
            large=PatchSize(22, 36, 64, 0.16, 0.2),
            small=PatchSize(10, 20, 32, 0.42, 0.3),
            persistence=0.6,
            min_patch_score=0.6,
            share=0.9,
            least_trail=2.6,
            full_trail=5.0,
            ridge_weight=0.8,
            trail_weight=0.35,
            sharpening=0.6,
            blur=1.1,
            vote_threshold=0.05,
            least_voxels=500,
            least_dip=35.0,
        ),
    ),
    "section": Profile(
        ants=FULL_COLONY,
        voting=replace(
            _SECTION_VOTING,
            large=PatchSize(0.5, 26, 52, 0.28, 0.4),
            small=PatchSize(0.5, 13, 26, 0.42, 0.4),
            sharpening=0.0,
            vote_threshold=0.15,
            least_dip=45.0,
        ),
    ),
}
