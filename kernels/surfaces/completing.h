// Grows each large fault as one sheet, which takes in the pieces on it and drops the slivers beside it.
// gpufault/_surfaces/completing.py is the plain reference, and explains each step.
#pragma once
#include <optional>
#include <utility>

#include "surfaces/planes.h"
#include "surfaces/rows.h"
#include "surfaces/sheet_growth.h"

class Completing {
public:
    struct Fault {
        Numbers voxels;
        Points sheet;
        bool is_kept = true;
    };
    std::vector<Fault> faults;

    Completing(const Place* voxels, int count, const int* shape, const Rows& parts)
        : voxels(voxels), parts(parts), is_section(shape[0] == 1), marks(shape), pieces(parts.size()) {
        Numbers large;
        for (size_t n = 0; n < parts.size(); ++n) {
            faults.push_back({parts[n]});
            if (parts[n].size() >= (is_section ? LEAST_PIXELS : LEAST_VOXELS)) large.push_back(n);
        }
        if (large.empty()) return;
        std::stable_sort(large.begin(), large.end(), [&](int a, int b) { return parts[a].size() > parts[b].size(); });
        for (int n = 0; n < count; ++n) marks.set(voxels[n]);
        for (size_t n = 0; n < parts.size(); ++n)
            for (int probe = 0; probe < PROBES; ++probe) {
                const Point p = Point::of(voxels[parts[n][(probe + 0.5) / PROBES * parts[n].size()]]);
                pieces[n].probes.push_back(p), pieces[n].bounds.add(p), pieces[n].middle = pieces[n].middle + p / PROBES;
            }
        run_in_turn(large.size(), [&](int n) { pieces[large[n]].sheet = grown(voxels_of({large[n]})); });
        Numbers masters;
        for (int n : large)
            if (std::exchange(pieces[n].is_free, false) && pieces[n].sheet && take_in(n)) masters.push_back(n);
        run_in_turn(masters.size(), [&](int n) { draw_anew(masters[n]); });
    }

private:
    static constexpr Growth RULES{5, 4, 3.3, 1.3, 1.2, 3.5, 0.14};
    static constexpr size_t LEAST_VOXELS = 2000, LEAST_PIXELS = 50;
    static constexpr int GAP_CELLS = 8, PROBES = 64, STRIDE = 3;
    static constexpr double ON_IT = 3, BESIDE_IT = 10, FITTING = 0.85, MOST_OF_IT = 0.65, SLIVER_SHARE = 0.15, LEAST_GAIN = 0.03;
    static constexpr double LEAST_OWN = 0.35, BARRING = 0.7, STRAND_GAP = 2.5, STRAND_SHARE = 0.5;
    typedef std::vector<char> Cells;

    struct Piece {
        Points probes;
        Point middle{};
        Bounds bounds;
        bool is_free = true;
        std::optional<GridSheet> sheet;
        Numbers taken, met;  // the pieces that lie on its sheet, and those that may bar it
    };
    const Place* voxels;
    const Rows& parts;
    bool is_section;
    Marks marks;
    std::vector<Piece> pieces;

    Points voxels_of(const Numbers& numbers) const {
        Points points;
        for (int part : numbers)
            for (size_t n = 0; n < parts[part].size(); n += is_section ? 1 : STRIDE) points.push_back(Point::of(voxels[parts[part][n]]));
        return points;
    }

    static double share_within(const GridSheet& sheet, const Points& points, double reach, int step = 1) {
        double count = 0, within = 0;
        for (size_t n = 0; n < points.size(); n += step) ++count, within += fabs(sheet.place(points[n]).gap) <= reach;
        return within / count;
    }

    std::optional<GridSheet> grown(const Points& points) const {
        const Point normal = normal_of(points, is_section);
        if (sqrt(normal.x * normal.x + normal.y * normal.y) < GridSheet::LEAST_SINE) return {};
        GridSheet sheet(points, normal, &marks, RULES);
        sheet.spread();
        if (share_within(sheet, points, ON_IT, 3) < FITTING) return {};
        return sheet;
    }

    // False if a large piece on its sheet is another fault.
    bool take_in(int number) {
        const GridSheet& sheet = *pieces[number].sheet;
        Bounds reach;
        for (int n = 0; n < sheet.size(); ++n)
            if (sheet.flags[n] & GridSheet::FAULT) reach.add(sheet.voxel(n));
        reach = {reach.low - Point{1, 1, 1} * BESIDE_IT, reach.high + Point{1, 1, 1} * BESIDE_IT};
        Numbers near, taken, gone;
        double total = parts[number].size();
        for (size_t n = 0; n < parts.size(); ++n)
            if (pieces[n].is_free && reach.meets({pieces[n].middle, pieces[n].middle})) near.push_back(n);
        for (int n : near)
            if (share_within(sheet, pieces[n].probes, ON_IT) >= MOST_OF_IT) taken.push_back(n), total += parts[n].size();
        auto is_small = [&](int n) { return parts[n].size() <= SLIVER_SHARE * total; };
        for (int n : taken)
            if (!is_small(n) && are_two(sheet, voxels_of({number}), voxels_of({n}))) return false;
        for (int n : near)
            if (is_small(n) && share_within(sheet, pieces[n].probes, BESIDE_IT) >= MOST_OF_IT) gone.push_back(n);
        gone = united(gone, taken);
        for (int n : gone) pieces[n].is_free = faults[n].is_kept = false;
        for (int n = 0; n < (int)parts.size(); ++n)
            if (parts[n].size() >= BARRING * parts[number].size() && reach.meets(pieces[n].bounds) && n != number && !std::count(gone.begin(), gone.end(), n))
                pieces[number].met.push_back(n);
        pieces[number].taken = taken;
        return true;
    }

    bool are_two(const GridSheet& sheet, const Points& first, const Points& second) const {
        if (dip_apart(normal_of(first, is_section), normal_of(second, is_section))) return true;
        std::vector<std::array<double, 2>> heights(sheet.size(), {INFINITY, INFINITY});
        for (int side = 0; side < 2; ++side)
            for (Point p : side ? second : first) {
                const auto [cell, gap] = sheet.place(p);
                heights[cell][side] = gap;
            }
        int overlap = 0, apart = 0;
        for (auto [a, b] : heights)
            if (a < INFINITY && b < INFINITY) ++overlap, apart += fabs(a - b) > STRAND_GAP;
        return apart > STRAND_SHARE * overlap;
    }

    void draw_anew(int number) {
        GridSheet& sheet = *pieces[number].sheet;
        const Cells is_barred = stop_at(sheet, voxels_of(pieces[number].taken), voxels_of(pieces[number].met));
        int given = 0, gained = 0;
        for (int flag : sheet.flags) given += flag & GridSheet::GIVEN, gained += (flag & (GridSheet::GIVEN | GridSheet::FAULT)) == GridSheet::FAULT;
        if (pieces[number].taken.empty() && gained <= LEAST_GAIN * given) return;
        Fault& fault = faults[number];
        for (int n : pieces[number].taken) fault.voxels = united(std::move(fault.voxels), parts[n]);
        fault.sheet = points_on(sheet);
        for (int n : fault.voxels)
            if (const Point p = Point::of(voxels[n]); is_barred[sheet.place(p).cell]) fault.sheet.push_back(p);
    }

    // The cells within GAP_CELLS of one that has this value.
    static Cells near_to(const Cells& cells, char value, int columns) {
        const int rows = cells.size() / columns;
        Cells gaps(cells.size()), is_near(cells.size());
        for (int row = 0; row < rows; ++row) {
            const int first = row * columns;
            for (int n = first, gap = GAP_CELLS; n < first + columns; ++n) gaps[n] = gap = cells[n] == value ? 0 : min(gap, GAP_CELLS) + 1;
            for (int n = first + columns - 2; n >= first; --n) gaps[n] = min(gaps[n], gaps[n + 1] + 1);
            for (int other = max(row - GAP_CELLS, 0); other <= min(row + GAP_CELLS, rows - 1); ++other) {
                const char widest = sqrt(GAP_CELLS * GAP_CELLS - (row - other) * (row - other));
                for (int n = 0; n < columns; ++n) is_near[other * columns + n] |= gaps[first + n] <= widest;
            }
        }
        return is_near;
    }

    static Cells stop_at(GridSheet& sheet, const Points& taken, const Points& others) {
        const int size = sheet.size(), columns = sheet.columns, width = columns + 2 * GAP_CELLS;
        Cells is_own(size), is_barred(size), padded((sheet.rows + 2 * GAP_CELLS) * width), is_open(size);
        for (int side = 0; side < 2; ++side)
            for (Point p : side ? others : taken)
                if (const auto [cell, gap] = sheet.place(p); fabs(gap) <= ON_IT) (side ? is_barred : is_own)[cell] = true;
        auto within_pad = [&](int n) { return (n / columns + GAP_CELLS) * width + n % columns + GAP_CELLS; };
        for (int n = 0; n < size; ++n) padded[within_pad(n)] = is_own[n] |= sheet.flags[n] & GridSheet::GIVEN;
        const Cells is_beyond = near_to(near_to(padded, true, width), false, width);
        for (int n = 0; n < size; ++n) {
            is_open[n] = sheet.flags[n] & GridSheet::FAULT && (is_own[n] || !is_beyond[within_pad(n)]) && !is_barred[n];
            sheet.flags[n] &= ~GridSheet::FAULT;
        }
        for (int first = 0; first < size; ++first) {
            if (!std::exchange(is_open[first], false)) continue;
            Numbers part{first};
            int own = 0;
            for (size_t next = 0; next < part.size(); own += is_own[part[next++]])
                for (int step : {-1, 1, -columns, columns})
                    if (const int n = part[next] + step; n >= 0 && n < size && std::exchange(is_open[n], false)) part.push_back(n);
            for (int n : part) sheet.flags[n] |= GridSheet::FAULT * (own > LEAST_OWN * part.size());
        }
        return is_barred;
    }

    Points points_on(const GridSheet& sheet) const {
        const Bounds volume{{-0.5, -0.5, -0.5}, {marks.shape[0] - 0.5, marks.shape[1] - 0.5, marks.shape[2] - 0.5}};
        const double reach = (RULES.cell - 1) / 2, aside = is_section ? 0 : reach;
        Points points;
        for (int n = 0; n < sheet.size(); ++n) {
            if (!(sheet.flags[n] & GridSheet::FAULT)) continue;
            auto tangent = [&](int step) { return (sheet.voxel(n + step) - sheet.voxel(n - step)) / (2 * RULES.cell); };
            const Point node = sheet.voxel(n), along = tangent(is_section ? 0 : sheet.columns), down = tangent(1);
            for (double a = -aside; a <= aside; ++a)
                for (double b = -reach; b <= reach; ++b)
                    if (const Point p = node + along * a + down * b; volume.meets({p, p})) points.push_back(p);
        }
        return points;
    }
};
