// Lists of numbers, and the way that lists of unknown lengths reach Python.
#pragma once
#include <algorithm>
#include <iterator>
#include <vector>

#include "core/kernel.cuh"

typedef std::vector<int> Numbers;
typedef std::vector<Numbers> Rows;

// Sorted, with each once.
inline Numbers united(Numbers a, const Numbers& b) {
    Numbers both;
    if (!std::is_sorted(a.begin(), a.end())) std::sort(a.begin(), a.end());
    if (!std::is_sorted(b.begin(), b.end())) return united(b, a);
    std::set_union(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(both));
    return both;
}

// They wait with the calling thread until it has made room for them.
struct Results {
    std::vector<char> bytes;
    std::vector<Offset> sizes;

    template <class T>
    static void add(const std::vector<T>& array) {
        Results& own = of_this_thread<Results>();
        own.bytes.insert(own.bytes.end(), (const char*)array.data(), (const char*)(array.data() + array.size()));
        own.sizes.push_back(array.size() * sizeof(T));
        own.bytes.resize((own.bytes.size() + 7) / 8 * 8);
    }
    static void clear() { of_this_thread<Results>() = {}; }
};
