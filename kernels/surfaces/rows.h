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
typedef std::vector<std::vector<char>> Results;

inline Results& results() { return of_this_thread<Results>(); }

template <class T>
void hand_over(std::vector<T> array) {
    results().emplace_back((const char*)array.data(), (const char*)(array.data() + array.size()));
}
