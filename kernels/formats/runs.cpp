// Reads or writes many runs of a file's records in one call. Python would take its lock twice for
// each run, and so hold up the thread that launches the kernels.
#include <errno.h>
#include <unistd.h>

#include "core/kernel.cuh"

#ifndef _WIN32  // which has no pread, and whose Python may use another C library's file numbers
// Row n of `records` is record numbers[n]. Returns 0, the system's error, or -1 at the file's end.
EXPORT int gpufault_move_records(int file, int writes, Offset start, const Offset* numbers, Offset count, char* records, Offset size) {
    for (Offset first = 0, end = 0; first < count; first = end) {
        for (end = first + 1; end < count && numbers[end] == numbers[end - 1] + 1;) ++end;
        for (Offset done = 0, length = (end - first) * size; done < length;) {
            char* bytes = records + first * size + done;
            const Offset place = start + numbers[first] * size + done;
            const Offset moved = writes ? pwrite(file, bytes, length - done, place) : pread(file, bytes, length - done, place);
            if (moved < 0 && errno == EINTR) continue;
            if (moved <= 0) return moved ? errno : -1;
            done += moved;
        }
    }
    return 0;
}
#endif
