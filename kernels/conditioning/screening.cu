// y = (x - mean) gain, and missing where x is a null, padding or wild.
//   padding   8 equal samples in a row, or 4 beside a missing one or an end, unless clipped there,
//             or a step of rounding from both neighbours; from one, in a trace of few levels
//   wild      |y| > limit, in a trace of which under a quarter is so
#include "conditioning/notes.cuh"

constexpr int SHORTEST_MUTE = 4, LONGEST_CLIPPED = 32;
constexpr float LOUDEST = 1e6f;  // deviations; keeps later sums finite

// Whether `value` lies at, or a little beyond, an end of the range of the trace's other samples.
DEVICE bool is_clip_level(const float* x, int nk, float value) {
    float low = 3e38f, high = -3e38f;
    for (int k = 1; k < nk - 1; ++k)
        if (x[k] != x[k - 1] && x[k] != x[k + 1] && is_usable(x[k])) low = lesser(low, x[k]), high = greater(high, x[k]);
    float beyond = greater(value - high, low - value);
    return beyond >= 0.f && 2.f * beyond < high - low;
}

// Whether `value` is one of two opposite ends of the trace, between which few samples may lie.
DEVICE bool is_either_end(const float* x, int nk, float value) {
    float low = 3e38f, high = -3e38f;
    for (int k = 0; k < nk; ++k)
        if (is_usable(x[k])) low = lesser(low, x[k]), high = greater(high, x[k]);
    return (value == low || value == high) && magnitude(low / 2.f + high / 2.f) < (high / 2.f - low / 2.f) / 32.f;
}

struct Rounding {
    float step;  // the smallest between samples
    bool is_coarse;  // whether three steps in four are at most twice that
};

DEVICE Rounding rounding_of(const float* x, int nk) {
    auto step = [=](int k) INLINED { return is_usable(x[k]) && is_usable(x[k - 1]) ? magnitude(x[k] - x[k - 1]) : 0.f; };
    float least = 1e38f;
    int steps = 0, small = 0;
    for (int k = 1; k < nk; ++k) least = step(k) > 0.f ? lesser(least, step(k)) : least;
    for (int k = 1; k < nk; ++k) steps += step(k) > 0.f, small += step(k) > 0.f && step(k) <= 2.5f * least;
    return {steps >= 3 ? least : 0.f, steps >= 3 && 4 * small >= 3 * steps};
}

KERNEL screen_traces(GRID, In volume, NOTES, float mean, float gain, float limit, Out result) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const float* x = volume + trace * nk;
        float* y = result + trace * nk;
        Byte* note = notes + trace * KINDS;
        int live = 0, wild = 0, first = nk, last = -1;
        Rounding rounding{-1.f, false};  // not yet known
        for (int start = 0, end; start < nk; start = end) {
            if (LANES > 1 && start + LANES + SHORTEST_MUTE <= nk) {  // most runs of samples are ordinary
                const Real run = load_lanes(x + start), scaled = (run - mean) * gain;
                const Mask repeats = run == load_lanes(x + start + 1) && run == load_lanes(x + start + SHORTEST_MUTE - 1);
                if (!any_lane(repeats || !is_usable(run) || magnitude(scaled) > lesser(limit, LOUDEST))) {
                    store_run(y, start, nk, scaled);
                    end = start + LANES, live += LANES, first = min(first, start), last = end - 1;
                    continue;
                }
            }
            const float value = x[start];
            for (end = start + 1; end < nk && x[end] == value;) ++end;
            int length = end - start;
            bool is_missing = !is_usable(value);
            if (length >= SHORTEST_MUTE && !is_missing) {
                bool is_outer = start == 0 || end == nk || !is_usable(x[start - 1]) || !is_usable(x[end]);
                bool is_long = length >= SHORTEST_PADDING;
                bool may_be_clipped = value != 0.f && length <= LONGEST_CLIPPED;
                is_missing = (is_outer || is_long) &&
                             !(may_be_clipped && (is_either_end(x, nk, value) || (is_outer != is_long && is_clip_level(x, nk, value))));
                if (is_missing) {
                    if (rounding.step < 0.f) rounding = rounding_of(x, nk);
                    auto is_near = [=](int k) INLINED {  // one step away, or two
                        return k >= 0 && k < nk && magnitude(magnitude(magnitude(x[k] - value) - 1.5f * rounding.step) - 0.5f * rounding.step) < 1e-3f * rounding.step;
                    };
                    is_missing = is_near(start - 1) + is_near(end) + rounding.is_coarse < 2;
                    if (!is_missing && rounding.is_coarse) note[ROUNDED] = 1;
                }
                if (is_missing && is_long && (value != 0.f || !is_outer)) note[PADDED] = 1;
            }
            float scaled = greater(lesser((value - mean) * gain, LOUDEST), -LOUDEST);
            for (int k = start; k < end; ++k) y[k] = is_missing ? not_a_number() : scaled;
            if (is_missing) continue;
            live += length, wild += magnitude(scaled) > limit ? length : 0;
            first = min(first, start), last = end - 1;
        }
        bool has_spikes = wild > 0 && 4 * wild < live;
        for (int k = 0; has_spikes && k < nk; ++k)
            if (magnitude(y[k]) > limit) y[k] = not_a_number();
        note[LIVE] = live > 0;
        note[SPIKED] = has_spikes;
        note[GAPPED] = has_spikes || live == 0 || live <= last - first;
    });
}
