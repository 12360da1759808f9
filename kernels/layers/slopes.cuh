// How many samples a layer deepens from one inline, and from one crossline, to the next.
#pragma once
#include "core/kernel.cuh"

struct Slopes {
    In i, j;
};
