from .voxel import Volume, clamp, f32, is_inside, near, or_zero, to_coarse


def phase_products(
    real: Volume, imaginary: Volume, x: Volume, y: Volume, fine_i: int, fine_j: int, factor: int,
    axis: int,
) -> None:  # fmt: skip
    step = [int(axis == a) for a in range(3)]
    x1, y1, has_next = near(x, *step), near(y, *step), is_inside(x.shape, *step[:2])
    to_coarse(real, or_zero(x * x1 + y * y1) * has_next, factor)
    to_coarse(imaginary, or_zero(x * y1 - y * x1) * has_next, factor)


def slope_of_normal(lateral: Volume, vertical: Volume, steepest: f32) -> Volume:
    return clamp(-lateral * vertical / (vertical * vertical + 1e-6), -steepest, steepest)
