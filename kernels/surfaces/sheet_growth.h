// across(along, down) <- planes through the crests of blur(marks(across + offset))
// The compiled form of `spread` in _surfaces/sheet_growth.py, which explains it.
#pragma once
#include <algorithm>
#include <array>
#include <vector>

struct Growth {
    double cell, reach, trend, smoothing, narrow_blur, broad_blur, floor;
};

// A bit for each cube of two voxels a side.
struct Marks {
    const unsigned char* bits;
    const int* shape;

    // -1 outside the volume.
    int at(double x, double y, double z) const {
        if (!(x >= -0.5 && y >= -0.5 && z >= -0.5 && x < shape[0] - 0.5 && y < shape[1] - 0.5 && z < shape[2] - 0.5)) return -1;
        const int i = (int)(x + 0.5) >> 1, j = (int)(y + 0.5) >> 1, k = (int)(z + 0.5) >> 1;
        return bits[((Offset)i * ((shape[1] + 1) / 2) + j) * ((shape[2] + 15) / 16) + (k >> 3)] >> (k & 7) & 1;
    }
};

struct GridSheet {
    static constexpr int GIVEN = 1, FAULT = 2, PLACED = 4, STRONG = 8, SIDE = 5, OFFSETS = 2 * SIDE + 1, MOST_ROUNDS = 400;
    static constexpr double LEAST_SINE = 0.3, PULL = 0.025, NARROW_SHARE = 0.4, TRUNCATION = 3;
    template <class T, int N>
    using Field = std::vector<std::array<T, N>>;

    Marks marks;
    Growth rules;
    double* corner;
    const double* axes;
    int rows, columns;
    std::vector<double> across;
    std::vector<unsigned char> flags;

    // It stops before it would have more than `room` cells.
    void spread(int room) {
        for (auto& flag : flags) flag *= GIVEN | FAULT | PLACED;
        for (int round = 0, most = 0, idle = 0; round < MOST_ROUNDS && idle < 2 && make_room(rules.reach + 2, room); ++round) {
            place_near();
            move_to_crests();
            const int cells = keep_connected();
            idle = cells > most + 2 ? 0 : idle + 1, most = max(most, cells);
        }
    }

private:
    int size() const { return rows * columns; }

    std::array<double, 3> voxel(int n, double offset) const {
        const double along = n / columns * rules.cell + corner[0], out = across[n] + offset;
        return {along * axes[0] + out * axes[2], along * axes[1] + out * axes[3], n % columns * rules.cell + corner[1]};
    }

    bool make_room(int cells, int room) {
        int top = rows, bottom = 0, left = columns, right = 0;
        for (int row = 0; row < rows; ++row)
            for (int column = 0; column < columns; ++column)
                if (flags[row * columns + column] & FAULT)
                    top = min(top, row), bottom = max(bottom, row), left = min(left, column), right = max(right, column);
        const int along = marks.shape[0] > 1 ? cells : 0, above = max(along - top, 0), before = max(cells - left, 0);
        const int height = above + max(bottom + 1 + along, rows), width = before + max(right + 1 + cells, columns);
        if ((Offset)height * width > room) return false;
        auto widen = [&](auto& values) {
            std::decay_t<decltype(values)> wider(height * width);
            for (int row = 0; row < rows; ++row)
                std::copy_n(&values[row * columns], columns, &wider[(row + above) * width + before]);
            values.swap(wider);
        };
        widen(across), widen(flags);
        rows = height, columns = width, corner[0] -= rules.cell * above, corner[1] -= rules.cell * before;
        return true;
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

    template <class T, size_t N>
    std::vector<std::array<T, N>> blurred(std::vector<std::array<T, N>> values, double sigma) const {
        const int radius = TRUNCATION * sigma + 0.5, width = columns * N;
        std::vector<double> taps;
        double total = 0;
        for (int x = -radius; x <= radius; ++x) total += taps.emplace_back(exp(-0.5 * x * x / (sigma * sigma)));
        std::vector<T> padded(width + 2 * radius * N);
        decltype(values) result(size());
        auto add = [&](T* __restrict__ to, const T* __restrict__ from, T weight) {
            for (int n = 0; n < width; ++n) to[n] += weight * from[n];
        };
        for (int row = 0; row < rows; ++row) {
            std::fill(padded.begin(), padded.end(), 0);
            for (int other = max(row - radius, 0); other <= min(row + radius, rows - 1); ++other)
                add(&padded[radius * N], values[other * columns].data(), rows > 1 ? taps[other - row + radius] / total : 1);
            for (int tap = 0; tap <= 2 * radius; ++tap) add(result[row * columns].data(), &padded[tap * N], taps[tap] / total);
        }
        return result;
    }

    // At each cell, the height and the two slopes of the plane that best fits those around it.
    Field<double, 3> planes(const std::vector<double>& weights, double sigma) const {
        Field<double, 9> sums(size());
        for (int n = 0; n < size(); ++n) {
            const double x = n / columns, y = n % columns, h = across[n], w = weights[n];
            sums[n] = {w, w * x, w * y, w * h, w * x * x, w * x * y, w * y * y, w * x * h, w * y * h};
        }
        sums = blurred(std::move(sums), sigma);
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
        Field<float, OFFSETS + 1> seen(size());  // and last, the share of them that is known
        for (int n = 0; n < size(); ++n) {
            if (!(flags[n] & PLACED)) continue;
            const auto [height, p, q] = trends[n];
            if (!(flags[n] & FAULT)) across[n] = height;
            stretches[n] = std::min(sqrt(1 + (p * p + q * q) / (rules.cell * rules.cell)), 1 / LEAST_SINE);
            for (int offset = 0; offset < OFFSETS; ++offset) {
                const auto [x, y, z] = voxel(n, stretches[n] * (offset - SIDE));
                const int mark = marks.at(x, y, z);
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
        const auto place = voxel(n, 0);
        for (int axis = 0; axis < 3; ++axis)
            if (place[axis] < -rules.cell / 2 || place[axis] > marks.shape[axis] - 1 + rules.cell / 2) return false;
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
