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

template <class T>
struct CosineAndSine {
    T cosine, sine;
};

// Of radians up to a quarter turn either way.
template <class T>
inline __attribute__((always_inline)) CosineAndSine<T> half_phasor(T x) {
    const T s = x * x;
    return {1 + s * (-1 / 2.f + s * (1 / 24.f + s * (-1 / 720.f + s * (1 / 41400.f)))),
            x * (1 + s * (-1 / 6.f + s * (1 / 120.f + s * (-1 / 5040.f + s * (1 / 371000.f)))))};
}

// exp(2 pi j cycles) within 1e-5, for fewer than 2^30 cycles.
inline Complex phasor(float cycles) {
    const int nearest = static_cast<int>(cycles + __builtin_copysignf(0.5f, cycles));
    const auto [re, im] = half_phasor((cycles - nearest) * static_cast<float>(kPi));
    return Complex{re, im} * Complex{re, im};
}

// exp(x) for x >= 0, so that its inverse is right within 1e-4.
inline float rough_exp(float x) {
    x = min(x, 40.f) / 4;
    const float root = 1 + x * (1 + x * (1 / 2.f + x * (1 / 6.f + x * (1 / 20.f))));
    return (root * root) * (root * root);
}

// E[x | L] = tanh(L / 2) for a BPSK symbol x.
inline float soft_decision(float llr) {
    return __builtin_copysignf(1 - 2 / (1 + rough_exp(__builtin_fabsf(llr))), llr);
}

// The sum of the complex numbers in a vector of floats.
template <class Vector>
inline Complex sum_of_pairs(const Vector& values) {
    typedef float Four __attribute__((vector_size(16)));
    Four sum{};
    for (unsigned i = 0; i < sizeof(Vector) / sizeof(float); i += 4) {
        sum += Four{values[i], values[i + 1], values[i + 2], values[i + 3]};
    }
    return {sum[0] + sum[2], sum[1] + sum[3]};
}

}  // namespace ura::URA_ISA
