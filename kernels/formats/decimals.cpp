// Rows of numbers as text, as printf's %.Nf gives them in any locale. Python takes ten times as long.
#include "core/kernel.cuh"

// A row is text 0, number 0, text 1 and so on; text n runs from texts[starts[n]] to texts[starts[n + 1]].
// Each number times 10^digits lies within +-2^52, and `to` has room for 24 bytes of it. Returns the length.
EXPORT Offset gpufault_write_rows(const double* numbers, Offset rows, int columns, const Offset* digits, const char* texts,
                                  const Offset* starts, char* to) {
    const char* first = to;
    for (Offset row = 0; row < rows; ++row)
        for (int column = 0; column <= columns; ++column) {
            memcpy(to, texts + starts[column], starts[column + 1] - starts[column]);
            to += starts[column + 1] - starts[column];
            if (column == columns) break;
            double scale = 1;
            for (int n = 0; n < digits[column]; ++n) scale *= 10;
            const double number = *numbers++, scaled = fabs(number) * scale;
            // A product that was rounded to a half is no tie.
            const double lost = scaled - floor(scaled) == 0.5 ? fma(fabs(number), scale, -scaled) : 0;
            Word whole = lost > 0 ? ceil(scaled) : lost < 0 ? floor(scaled) : rint(scaled);
            char backwards[24];
            int length = 0;
            for (int place = 0; whole || place <= digits[column]; ++place, whole /= 10) {
                if (place && place == digits[column]) backwards[length++] = '.';
                backwards[length++] = '0' + whole % 10;
            }
            if (copysign(1, number) < 0) *to++ = '-';
            while (length) *to++ = backwards[--length];
        }
    return to - first;
}
