"""A type checker must refuse each line that ends in a remark, and no other."""

import numpy as np

import gpufault


class Tensor:
    def __dlpack_device__(self) -> tuple[int, int]:
        return 2, 0


amplitude = np.zeros((8, 8, 8), np.float32)
tensor: Tensor = gpufault.detect(Tensor())  # it is a CuPy array
gpufault.detect(amplitude, "cpu")  # options are keywords
gpufault.detect(amplitude, presets="default")  # there is no such option
gpufault.detect(amplitude, backend=1)  # it is text
gpufault.smooth(amplitude, steps="one")  # it is a number
gpufault.thin(amplitude=amplitude)  # it is called volume
text: str = gpufault.unfault(amplitude, [])  # it is an array
gpufault.attributes.variance(amplitude, 3)  # options are keywords
gpufault.extract_surfaces(amplitude).area  # it is a list  # noqa: B018
