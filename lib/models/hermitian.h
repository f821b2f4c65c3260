// Solving the normal equations of a small complex least-squares problem.
#pragma once

#include "vector/arithmetic.h"

namespace ura::URA_ISA {

template <int MaxCount>
struct Hermitian {
    struct Entry {
        double re, im;
    };
    Entry rows[MaxCount][MaxCount], right[MaxCount];  // only the matrix's upper half is read

    // Gaussian elimination. The equations can then be solved for any number of the first unknowns.
    void eliminate(int count) {
        for (int l = 0; l < count; ++l) {
            const double inverse = 1 / rows[l][l].re;
            for (int below = l + 1; below < count; ++below) {
                const double re = rows[l][below].re * inverse, im = -rows[l][below].im * inverse;
                const auto take = [=](Entry from, Entry& to) {
                    to.re -= re * from.re - im * from.im, to.im -= re * from.im + im * from.re;
                };
                for (int k = below; k < count; ++k) take(rows[l][k], rows[below][k]);
                take(right[l], right[below]);
            }
        }
    }

    // By how much these unknowns lower the squared error, beyond what those before them do.
    double gain(int first, int stop) const {
        double sum = 0;
        for (int l = first; l < stop; ++l)
            sum += (right[l].re * right[l].re + right[l].im * right[l].im) / rows[l][l].re;
        return sum;
    }

    void solve(int count, Complex* x) const {
        for (int l = count; l--;) {
            const double inverse = 1 / rows[l][l].re;
            const auto scaled = [=](Entry entry) {
                return Complex{float(entry.re * inverse), float(entry.im * inverse)};
            };
            x[l] = scaled(right[l]);
            for (int k = l + 1; k < count; ++k) x[l] = x[l] - scaled(rows[l][k]) * x[k];
        }
    }
};

}  // namespace ura::URA_ISA
