// Small arithmetic that the compiler can vectorise.
#pragma once

#include "ura/views.h"

namespace ura::URA_ISA {

constexpr double kPi = 3.14159265358979323846;

template <class T>
inline T min(T a, T b) {
    return a < b ? a : b;
}

template <class T>
inline T max(T a, T b) {
    return a > b ? a : b;
}

template <class T>
inline T clamp(T value, T limit) {
    return min(max(value, -limit), limit);
}

inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Complex a, float b) { return {a.re * b, a.im * b}; }
inline Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline float norm(Complex a) { return a.re * a.re + a.im * a.im; }

// exp(2 pi j cycles) within 1e-5, for fewer than 2^20 cycles.
inline Complex phasor(double cycles) {
    const int nearest = static_cast<int>(cycles + (0x1p20 + 0.5)) - (1 << 20);
    const float x = static_cast<float>(cycles - nearest) * static_cast<float>(kPi), s = x * x;
    const Complex half{
        1 + s * (-1 / 2.f + s * (1 / 24.f + s * (-1 / 720.f + s * (1 / 41400.f)))),
        x * (1 + s * (-1 / 6.f + s * (1 / 120.f + s * (-1 / 5040.f + s * (1 / 371000.f)))))};
    return half * half;
}

}  // namespace ura::URA_ISA
