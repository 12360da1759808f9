// Ants that walk in three dimensions, outwards from a fault's rim (Maciel 2014, 6.4.4):
//   P(j) = (1 + tau_j) (eta_j + floor)^2 / sum over the nine places ahead
//   heading <- unit(memory heading + (1 - memory) step)
// One thread is one ant.
#include "ants/colony.cuh"

struct Arrow {
    float x, y, z;

    DEVICE Arrow plus(Arrow other, float times) const { return {x + other.x * times, y + other.y * times, z + other.z * times}; }
    DEVICE float dot(Arrow other) const { return x * other.x + y * other.y + z * other.z; }
    DEVICE Arrow cross(Arrow other) const { return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x}; }
    DEVICE Arrow unit() const { return Arrow{0.f, 0.f, 0.f}.plus(*this, 1.f / sqrtf(dot(*this))); }
};

// Each birth is a place, a heading and the fault's normal.
struct Scouts {
    const float* births SIZED(9 * ants);
    int* paths SIZED(ants * steps);
    const unsigned* trails SIZED(ni * nj * nk);
    unsigned* new_trails SIZED(ni * nj * nk);
    int ants, steps, max_errors;
    float stride, memory, least_sight;
    unsigned seed;
};

KERNEL walk_from_rim(GRID, In ridge, Scouts scouts, int turn) {
    auto voxel_at = [=](Arrow p) INLINED {  // -1 outside
        const float x = p.x + 0.5f, y = p.y + 0.5f, z = p.z + 0.5f;
        return x >= 0.f && y >= 0.f && z >= 0.f && x < ni && y < nj && z < nk ? ((int)x * nj + (int)y) * nk + (int)z : -1;
    };
    auto sight_at = [=](Arrow p) INLINED {
        const int voxel = voxel_at(p);
        return voxel >= 0 && ridge[voxel] > 0.f ? lesser(ridge[voxel], 1.f) : 0.f;
    };
    for_each_item(scouts.ants, [&](Offset ant) INLINED {
        const Arrow* birth = (const Arrow*)scouts.births + 3 * ant;
        Arrow place = birth[0], heading = birth[1], normal = birth[2];
        Dice dice(scouts.seed, 0, (int)ant, turn);
        int* path = scouts.paths + ant * scouts.steps;
        int length = 0;  // up to the last step on which it was sure of the fault
        for (int step = 0, errors = 0; step < scouts.steps && errors < scouts.max_errors; ++step) {
            const Arrow side = normal.cross(heading);
            Arrow move = heading;
            float total = 0.f, seen = 0.f;
            for (int n = 0; n < 9; ++n) {
                const Arrow way = heading.plus(normal, 0.3f * (n / 3 - 1)).plus(side, 0.3f * (n % 3 - 1));
                const Arrow ahead = place.plus(way, scouts.stride);
                const int voxel = voxel_at(ahead);
                // A fault that crosses the path is seen in one of the three places alone.
                const float sight = (sight_at(ahead.plus(side, -scouts.stride)) + sight_at(ahead) + sight_at(ahead.plus(side, scouts.stride))) / 3.f;
                const float weight = voxel < 0 ? 0.f : (1.f + scouts.trails[voxel]) * ((sight + 0.05f) * (sight + 0.05f));
                total += weight;
                if (dice.fraction() * total < weight) move = way, seen = sight;
            }
            if (total == 0.f) break;
            place = place.plus(move, scouts.stride), path[step] = voxel_at(place);
            heading = heading.plus(move, 1.f / scouts.memory - 1.f).unit();
            normal = normal.plus(heading, -normal.dot(heading)).unit();
            errors = seen < scouts.least_sight ? errors + 1 : errors / 2;
            if (errors == 0) length = step + 1;
        }
        for (int step = 0; step < length; ++step) add_atomically(scouts.new_trails + path[step], 1u);
    });
}
