"""A classifier as JSON: data only, never code. docs/formats.md has the layout."""

import json
from pathlib import Path

import numpy as np

from .._classifier.model import Features, Model
from .._core.checks import check_number
from .._core.errors import FileError
from .paths import explained

FORMAT, FORMAT_VERSION = "gpufault-classifier", 1
_MOST_BYTES = 2**20


def save_model(path: Path, model: Model) -> None:
    features = model.features
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "dimensions": model.dimensions,
        "diffusion": features.diffusion,
        "functions": features.functions,
        "window_voxels": features.window,
        "lags_voxels": features.lags,
        "bias": model.bias,
        "weights": model.weights.tolist(),
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def load_model(path: Path) -> Model:
    with explained("read", path), path.open("rb") as file:
        text = file.read(_MOST_BYTES + 1)
    if len(text) > _MOST_BYTES:
        raise FileError(f"{path} is larger than the {_MOST_BYTES >> 20} MB that a model may take")
    try:
        record = json.loads(text)
        if record["format"] != FORMAT:
            raise ValueError(f"its format is {record['format']!r}")
        if record["format_version"] > FORMAT_VERSION:
            raise FileError(
                f"{path} has format version {record['format_version']}, and this gpufault reads up "
                f"to {FORMAT_VERSION}; upgrade gpufault"
            )
        return _model_of(record)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise FileError(
            f"{path} is damaged or not a gpufault model ({cause}); train again"
        ) from error


def _model_of(record: dict) -> Model:
    functions, lags = record["functions"], record["lags_voxels"]
    features = Features.checked(functions, record["window_voxels"], lags, record["diffusion"])
    if (features.functions, features.lags) != (tuple(functions), tuple(lags)):
        raise ValueError("its functions or lags are out of order")
    weights = np.array(record["weights"], np.float64)
    if weights.shape != (features.count,) or not (abs(weights) < 1e20).all():
        raise ValueError(f"it needs {features.count} finite weights")
    check_number("bias", record["bias"], -1e20, 1e20)
    if record["dimensions"] not in (2, 3) or not isinstance(record["diffusion"], bool):
        raise ValueError("dimensions must be 2 or 3, and diffusion true or false")
    return Model(features, weights, record["bias"], record["dimensions"])
