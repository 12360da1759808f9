"""The settings of `detect`'s voting. `python -m training.tuning` searches for them."""

from dataclasses import replace

from .._ants.parameters import AntParameters
from .network import Blend
from .voting import PatchSize, Voting

ANTS = AntParameters(turns=16, min_consistency=0.45, attribute_weight=1.8, deposit_rate=0.115)
# A volume has three colonies at each voxel, so each may be smaller.
_BRIEF_ANTS = replace(ANTS, turns=12, deposit_rate=0.17)
_FEW_ANTS = replace(ANTS, turns=6, cell_pixels=10, deposit_rate=0.55)
CLASSIFIER_WEIGHT, NEUTRAL_SCORE = 1.1, 0.5
"""Of a model's blurred score less the neutral one, which is added to what the ants see."""
VOTING = {
    # By whether the data is a section, and whether the refiner is on.
    (False, False): Voting(
        large=PatchSize(22, 36, 64, 0.16, 0.2),
        small=PatchSize(10, 20, 32, 0.42, 0.3),
        persistence=0.6,
        convincing=0.6,
        share=1.1,
        least_trail=2.6,
        full_trail=5.0,
        ridge_weight=0.8,
        trail_weight=0.35,
        sharpening=0.0,
        blur=1.1,
        enough=0.04,
        least_voxels=500,
        least_dip=35.0,
        ants=_FEW_ANTS,
    ),
    (False, True): Voting(
        large=PatchSize(17, 38, 64, 0.07, 0.39),
        small=PatchSize(9, 19, 32, 0.73, 0.25),
        persistence=0.75,
        convincing=0.42,
        share=1.4,
        least_trail=0.96,
        full_trail=5.0,
        ridge_weight=0.72,
        trail_weight=0.22,
        sharpening=1.4,
        blur=0.8,
        enough=0.07,
        least_voxels=100,
        least_dip=30.0,
        ants=_BRIEF_ANTS,
        seed_pull=12.0,
        veto=-0.6,
        on_grid=0.3,
        strand_gap=1,
    ),
    (True, False): Voting(
        large=PatchSize(0.5, 26, 52, 0.28, 0.4),
        small=PatchSize(0.5, 13, 26, 0.42, 0.4),
        persistence=0.7,
        convincing=0.6,
        share=1.0,
        least_trail=0.5,
        full_trail=2.5,
        ridge_weight=0.66,
        trail_weight=0.52,
        sharpening=0.0,
        blur=0.9,
        enough=0.15,
        least_voxels=14,
        least_dip=45.0,
        ants=ANTS,
    ),
    (True, True): Voting(
        large=PatchSize(0.5, 26, 52, 0.2, 0.4),
        small=PatchSize(0.5, 12, 24, 0.35, 0.4),
        persistence=0.7,
        convincing=0.6,
        share=1.0,
        least_trail=0.5,
        full_trail=2.5,
        ridge_weight=0.66,
        trail_weight=0.52,
        sharpening=2.0,
        blur=0.9,
        enough=0.45,
        least_voxels=14,
        least_dip=30.0,
        ants=ANTS,
    ),
}
BLEND = {
    False: Blend(network=1.7, evidence=0.85, offset=-0.63, least_guess=0.3),
    # One line gives the network less to go on, and alone it draws too much on field data.
    True: Blend(network=1.15, evidence=0.6, offset=-0.45),
}
