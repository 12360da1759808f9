import warnings

import numpy as np
import pytest

import gpufault
from gpufault import attributes

ON_AMPLITUDES = [
    gpufault.detect,
    gpufault.smooth,
    *(getattr(attributes, n) for n in attributes.__all__),
]
ALL = [
    *ON_AMPLITUDES,
    gpufault.track_ants,
    gpufault.thin,
    gpufault.fault_orientation,
    gpufault.extract_surfaces,
]


@pytest.mark.parametrize("function", ALL)
def test_unusable_arrays(function):
    for data, cause in [
        (np.ones(5), "shape"),
        (np.ones((2, 2, 2, 2)), "shape"),
        (np.ones((4, 0, 4)), "empty"),
        (np.ones((4, 4), complex), "real numbers"),
        ("survey.sgy", "gpufault.read"),
        (None, "array of numbers"),
        ([[1, 2], [3]], "not an array"),
    ]:
        with pytest.raises(gpufault.InputError, match=cause):
            function(data)


@pytest.mark.parametrize("function", ALL)
def test_tiny_constant_and_missing_data(function, backend):
    random = np.random.default_rng(0)
    tiny = [
        random.normal(size=s) for s in ((1, 1), (1, 9), (9, 1), (2, 2, 2), (3, 1, 4), (5, 2, 1))
    ]
    blank = [np.full((6, 7, 8), value) for value in (0.0, 0.3, np.nan)]
    for data in tiny + blank:
        before = data.copy()
        with warnings.catch_warnings(action="error"):
            result = function(data, backend=backend)
        np.testing.assert_array_equal(data, before)
        if function is gpufault.extract_surfaces:
            assert result == []
        elif function is gpufault.smooth:
            assert np.array_equal(np.isnan(result), np.isnan(data))
        else:
            assert np.shape(result)[-data.ndim :] == data.shape
            assert np.isfinite(result).all()
    for data in blank:
        if function is gpufault.smooth:
            np.testing.assert_allclose(function(data, backend=backend), data, rtol=1e-6)
        if function in (gpufault.detect, gpufault.track_ants):
            assert not function(data, backend=backend).any()


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (gpufault.detect, {"preset": "bold"}),
        (gpufault.detect, {"scale": 0}),
        (gpufault.detect, {"scale": (1, 2, 3)}),
        (gpufault.detect, {"seed": -1}),
        (gpufault.detect, {"seed": 1.5}),
        (gpufault.detect, {"dip_degrees": (80, 40)}),
        (gpufault.detect, {"azimuth_degrees": 30}),
        (gpufault.detect, {"voxel_axes": np.zeros((3, 3))}),
        (gpufault.detect, {"attribute": "phase"}),
        (gpufault.detect, {"model": "model.json"}),
        (gpufault.detect, {"backend": "gpu"}),
        (gpufault.detect, {"progress": True}),
        (gpufault.smooth, {"steps": 0}),
        (gpufault.smooth, {"time_step": np.nan}),
        (gpufault.track_ants, {"rules": "mine"}),
        (gpufault.track_ants, {"step_pixels": 99}),
        (gpufault.track_ants, {"evaporation": 2}),
        (gpufault.track_ants, {"tunrs": 2}),
        (gpufault.track_ants, {"clip": (1, 1)}),
        (gpufault.thin, {"radius_voxels": 0}),
        (attributes.variance, {"window_samples": 4}),
        (attributes.semivariogram, {"direction": (2, 0, 0)}),
        (attributes.curvature, {"kind": "round"}),
        (gpufault.extract_surfaces, {"min_confidence": 3}),
    ],
)
def test_impossible_parameters_are_named(function, options):
    with pytest.raises(gpufault.InputError, match=next(iter(options))):
        function(np.ones((8, 8, 8)), **options)
