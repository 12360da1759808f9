// across(along, down) <- planes through the crests of blur(marks(across + offset))
// The compiled form of `spread` in _surfaces/sheet_growth.py, which explains it.
#pragma once
#include <algorithm>
#include <array>
#include <vector>

#include "core/kernel.cuh"
#include "surfaces/point.h"

struct Growth {
    double cell, reach, trend, smoothing, narrow_blur, broad_blur, floor;
};

// A bit for each cube of two voxels a side.
struct Marks {
    const int* shape;
    Offset columns, depth;
    std::vector<unsigned char> bits;

    explicit Marks(const int* shape) : shape(shape), columns((shape[1] + 1) / 2), depth((shape[2] + 15) / 16), bits((shape[0] + 1) / 2 * columns * depth) {}
    Offset byte_of(int i, int j, int k) const { return ((i >> 1) * columns + (j >> 1)) * depth + (k >> 4); }
    void set(Place p) { bits[byte_of(p[0], p[1], p[2])] |= 1 << ((int)p[2] >> 1 & 7); }

    // -1 outside the volume.
    int at(Point p) const {
        if (!(p.x >= -0.5 && p.y >= -0.5 && p.z >= -0.5 && p.x < shape[0] - 0.5 && p.y < shape[1] - 0.5 && p.z < shape[2] - 0.5)) return -1;
        const int k = p.z + 0.5;
        return bits[byte_of(p.x + 0.5, p.y + 0.5, k)] >> (k >> 1 & 7) & 1;
    }
};

struct GridSheet {
    static constexpr int GIVEN = 1, FAULT = 2, PLACED = 4, STRONG = 8, SIDE = 5, OFFSETS = 2 * SIDE + 1, MOST_ROUNDS = 400;
    static constexpr int BLOCK = 6, SPARE = BLOCK * LANES / 9 + 1;  // vectors that are blurred together, and cells
    static constexpr double LEAST_SINE = 0.3, PULL = 0.025, NARROW_SHARE = 0.4, TRUNCATION = 3;
    template <class T, int N>
    using Field = std::vector<std::array<T, N>>;

    const Marks* marks;
    Growth rules;
    Point strike, dip;  // on the map; the second is towards the hanging wall
    double corner[2] = {};
    int rows = 0, columns = 0;
    std::vector<double> across;
    std::vector<unsigned char> flags;

    GridSheet(const Points& points, Point normal, const Marks* marks, Growth rules) : marks(marks), rules(rules) {
        dip = Point{normal.x, normal.y, 0} / sqrt(normal.x * normal.x + normal.y * normal.y) * (normal.z > 0 ? -1 : 1);
        strike = {-dip.y, dip.x, 0};
        Bounds bounds;
        for (Point p : points) bounds.add(in_frame(p));
        corner[0] = floor(bounds.low.x) * rules.cell, corner[1] = floor(bounds.low.y) * rules.cell;
        for (Point p : points) rows = max(rows, lrint(in_frame(p).x) + 2), columns = max(columns, lrint(in_frame(p).y) + 2);
        if (marks->shape[0] == 1) rows = 1;
        std::vector<int> counts(size());
        across.resize(size()), flags.resize(size());
        for (Point p : points) {
            const Point at = in_frame(p);
            const int n = lrint(at.x) * columns + lrint(at.y);
            ++counts[n], across[n] += at.z, flags[n] = GIVEN | FAULT | PLACED;
        }
        for (int n = 0; n < size(); ++n) across[n] /= max(counts[n], 1);
    }

    int size() const { return rows * columns; }

    Point voxel(int n) const {
        const Point trace = strike * (n / columns * rules.cell + corner[0]) + dip * across[n];
        return {trace.x, trace.y, n % columns * rules.cell + corner[1]};
    }

    // A point's cell, and its distance from the sheet, which is infinite beyond the fault.
    struct Placing {
        int cell;
        double gap;
    };
    Placing place(Point point) const {
        const auto [u, v, out] = in_frame(point);
        const int x = clamp(lrint(u), 0, rows - 1), y = clamp(lrint(v), 0, columns - 1), cell = x * columns + y;
        if (!(flags[cell] & FAULT)) return {cell, INFINITY};
        auto height = [&](int dx, int dy) { return across[stepped(x, dx, rows) * columns + stepped(y, dy, columns)]; };
        const double p = (height(1, 0) - height(-1, 0)) / 2, q = (height(0, 1) - height(0, -1)) / 2;
        return {cell, (out - height(0, 0) - p * (u - x) - q * (v - y)) / stretch_of(p, q)};
    }

    void spread() {
        for (int round = 0, most = 0, idle = 0; round < MOST_ROUNDS && idle < 2; ++round) {
            make_room(rules.reach + 2);
            place_near();
            move_to_crests();
            const int cells = keep_connected();
            idle = cells > most + 2 ? 0 : idle + 1, most = max(most, cells);
        }
    }

private:
    // In cells along the strike and down, and in voxels across.
    Point in_frame(Point p) const { return {(p.dot(strike) - corner[0]) / rules.cell, (p.z - corner[1]) / rules.cell, p.dot(dip)}; }
    double stretch_of(double p, double q) const { return std::min(sqrt(1 + (p * p + q * q) / (rules.cell * rules.cell)), 1 / LEAST_SINE); }

    void make_room(int cells) {
        int top = rows, bottom = 0, left = columns, right = 0;
        for (int row = 0; row < rows; ++row)
            for (int column = 0; column < columns; ++column)
                if (flags[row * columns + column] & FAULT)
                    top = min(top, row), bottom = max(bottom, row), left = min(left, column), right = max(right, column);
        const int along = marks->shape[0] > 1 ? cells : 0, above = max(along - top, 0), before = max(cells - left, 0);
        const int height = above + max(bottom + 1 + along, rows), width = before + max(right + 1 + cells, columns);
        auto widen = [&](auto& values) {
            std::decay_t<decltype(values)> wider(height * width);
            for (int row = 0; row < rows; ++row)
                std::copy_n(&values[row * columns], columns, &wider[(row + above) * width + before]);
            values.swap(wider);
        };
        widen(across), widen(flags);
        rows = height, columns = width, corner[0] -= rules.cell * above, corner[1] -= rules.cell * before;
    }

    void place_near() {
        const int reach = rules.reach, along = rows > 1 ? reach : 0;
        for (auto& flag : flags) flag &= GIVEN | FAULT;
        for (int n = 0; n < size(); ++n) {
            if (!(flags[n] & FAULT)) continue;
            flags[n] |= PLACED;
            if (flags[n - 1] & flags[n + 1] & FAULT && (!along || flags[n - columns] & flags[n + columns] & FAULT)) continue;
            for (int x = -along; x <= along; ++x)
                for (int y = -reach; y <= reach; ++y) flags[n + x * columns + y] |= PLACED * (x * x + y * y <= reach * reach);
        }
    }

    // to[n] = sum over t of taps[t] from[n + t step], for a `count` of whole blocks.
    template <class T>
    static void filter(const T* from, Offset step, const T* taps, int tap_count, T* to, int count) {
        typedef T Vector __attribute__((vector_size(sizeof(Real)), aligned(sizeof(T)), may_alias));
        constexpr int EACH = sizeof(Vector) / sizeof(T);
        for (int n = 0; n < count; n += BLOCK * EACH) {
            Vector sums[BLOCK] = {};
            for (int t = 0; t < tap_count; ++t)
                UNROLL for (int b = 0; b < BLOCK; ++b) sums[b] += taps[t] * *(const Vector*)(from + t * step + n + b * EACH);
            UNROLL for (int b = 0; b < BLOCK; ++b) *(Vector*)(to + n + b * EACH) = sums[b];
        }
    }

    // The last block of a row runs on into the next, so a field has spare cells.
    template <class T, size_t N>
    std::vector<std::array<T, N>> blurred(const std::vector<std::array<T, N>>& values, double sigma) const {
        const int radius = TRUNCATION * sigma + 0.5, width = columns * N;
        double total = 0;
        for (int x = -radius; x <= radius; ++x) total += exp(-0.5 * x * x / (sigma * sigma));
        std::vector<T> taps, padded(width + 2 * radius * N + BLOCK * LANES), alone{1};
        for (int x = -radius; x <= radius; ++x) taps.push_back(exp(-0.5 * x * x / (sigma * sigma)) / total);
        std::vector<std::array<T, N>> result(values.size());
        for (int row = 0; row < rows; ++row) {
            const int first = max(row - radius, 0), last = min(row + radius, rows - 1);
            filter(values[first * columns].data(), width, rows > 1 ? &taps[first - row + radius] : &alone[0], last - first + 1, &padded[radius * N], width);
            std::fill(&padded[radius * N + width], padded.data() + padded.size(), 0);
            filter(padded.data(), N, taps.data(), taps.size(), result[row * columns].data(), width);
        }
        return result;
    }

    // At each cell, the height and the two slopes of the plane that best fits those around it.
    Field<double, 3> planes(const std::vector<double>& weights, double sigma) const {
        Field<double, 9> sums(size() + SPARE);
        for (int n = 0; n < size(); ++n) {
            const double x = n / columns, y = n % columns, h = across[n], w = weights[n];
            sums[n] = {w, w * x, w * y, w * h, w * x * x, w * x * y, w * y * y, w * x * h, w * y * h};
        }
        sums = blurred(sums, sigma);
        Field<double, 3> found(size());
        for (int n = 0; n < size(); ++n) {
            const auto& s = sums[n];
            const double share = 1 / (s[0] + 1e-12), x = s[1] * share, y = s[2] * share, h = s[3] * share;
            const double xx = s[4] * share - x * x + 0.05, xy = s[5] * share - x * y, yy = s[6] * share - y * y + 0.05;
            const double xh = s[7] * share - x * h, yh = s[8] * share - y * h, inverse = 1 / std::max(xx * yy - xy * xy, 1e-4);
            const double p = (xh * yy - yh * xy) * inverse, q = (yh * xx - xh * xy) * inverse;
            found[n] = {h + p * (n / columns - x) + q * (n % columns - y), p, q};
        }
        return found;
    }

    void move_to_crests() {
        std::vector<double> weights(size()), stretches(size());
        for (int n = 0; n < size(); ++n) weights[n] = (flags[n] & FAULT) != 0;
        const auto trends = planes(weights, rules.trend);
        Field<float, OFFSETS + 1> seen(size() + SPARE);  // and last, the share of them that is known
        for (int n = 0; n < size(); ++n) {
            if (!(flags[n] & PLACED)) continue;
            const auto [height, p, q] = trends[n];
            if (!(flags[n] & FAULT)) across[n] = height;
            stretches[n] = stretch_of(p, q);
            const Point middle = voxel(n);
            for (int offset = 0; offset < OFFSETS; ++offset) {
                const int mark = marks->at(middle + dip * (stretches[n] * (offset - SIDE)));
                seen[n][offset] = mark > 0, seen[n][OFFSETS] += (mark >= 0) * (1.f / OFFSETS);
            }
        }
        const auto narrow = blurred(seen, rules.narrow_blur), broad = blurred(seen, rules.broad_blur);
        for (int n = 0; n < size(); ++n) {
            weights[n] = 0;
            if (!(flags[n] & PLACED)) continue;
            const double a = NARROW_SHARE / std::max(narrow[n][OFFSETS], 0.15f), b = (1 - NARROW_SHARE) / std::max(broad[n][OFFSETS], 0.15f);
            auto value = [&](int offset) { return a * narrow[n][offset + SIDE] + b * broad[n][offset + SIDE]; };
            int best = -SIDE;
            for (int offset = 1 - SIDE; offset <= SIDE; ++offset)
                if (value(offset) - PULL * offset * offset > value(best) - PULL * best * best) best = offset;
            best = std::clamp(best, 1 - SIDE, SIDE - 1);
            const double before = value(best - 1), at = value(best), after = value(best + 1);
            across[n] += (best + std::clamp(0.5 * (after - before) / std::max(2 * at - before - after, 1e-6), -1., 1.)) * stretches[n];
            weights[n] = at + 0.02, flags[n] |= STRONG * (at > rules.floor);
        }
        const auto smooth = planes(weights, rules.smoothing);
        for (int n = 0; n < size(); ++n) across[n] = smooth[n][0];
    }

    bool is_inside(int n) const {
        const Point p = voxel(n);
        const double place[] = {p.x, p.y, p.z};
        for (int axis = 0; axis < 3; ++axis)
            if (place[axis] < -rules.cell / 2 || place[axis] > marks->shape[axis] - 1 + rules.cell / 2) return false;
        return true;
    }

    // The fault becomes the strong cells that lead to a given one. Returns how many it has.
    int keep_connected() {
        std::vector<int> found;
        for (int n = 0; n < size(); ++n)
            if (flags[n] & GIVEN) found.push_back(n);
            else flags[n] &= ~FAULT;
        for (size_t next = 0; next < found.size(); ++next)
            for (int step : {-1, 1, -columns, columns}) {
                const int n = found[next] + step;
                if (n >= 0 && n < size() && (flags[n] & (STRONG | FAULT)) == STRONG && is_inside(n)) flags[n] |= FAULT, found.push_back(n);
            }
        return found.size();
    }
};
