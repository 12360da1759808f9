from . import attributes, synthetic
from ._api.detection import detect
from ._api.smoothing import smooth, diffusion_matrix
from ._api.tracking import *
