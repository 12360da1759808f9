// What every kernel is written in. A kernel's body works on `Real`: one sample in a CUDA thread,
// a vector of neighbouring samples on a CPU. The loops that feed it are in cuda/ and cpu/.
//
// Python reads each kernel's parameter list and checks every launch against it:
//   GRID      the shape of the first array
//   In        a volume of that shape, read
//   InOut     a volume of that shape, changed in place
//   Out       a volume of that shape, which the launch allocates and returns
//   SIZED(n)  any other array, which must hold at least n elements
// A kernel whose options can make it slow starts with LONG_GRID(its instructions for all the grid),
// on a line of its own, and loops over PIECE. A GPU then does it in several short launches, as
// Windows resets a display's card after 2 s.
// A structure goes by value. Its fields, up to its first blank line, are read in the same way.
#pragma once

typedef long long Offset;  // volumes pass 2^31 voxels
typedef unsigned long long Word;
typedef signed char Byte;
typedef const float* __restrict__ In;
typedef float* __restrict__ InOut;
typedef float* __restrict__ Out;

#define GRID int ni, int nj, int nk
#define SIZED(elements)

#ifdef __CUDACC__
#define LONG_GRID(instructions) GRID, int piece, int pieces
#define PIECE Grid{ni, nj, nk, piece, pieces}

struct Grid {
    int ni, nj, nk, piece = 0, pieces = 1;
};
#else
#define LONG_GRID(instructions) GRID
#define PIECE Grid{ni, nj, nk}

struct Grid {
    int ni, nj, nk;
};
#endif

// Doubles that a sum over the grid needs: a ticket, then three partial sums for each block.
#define SUM_SCRATCH 12289

#ifdef __CUDACC__
#include "core/cuda/lanes.cuh"
#else
#include "core/cpu/lanes.h"
#endif

#include "core/voxel.cuh"

#ifdef __CUDACC__
#include "core/cuda/loops.cuh"
#else
#include "core/cpu/loops.h"
#endif
