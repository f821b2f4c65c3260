#include "gmsk_match.h"

#include "hermitian.h"

namespace ura::URA_ISA {

// Input(n) gives the samples from n on.
template <class Input>
void Polyphase::deal(const Input& input, int symbols) {
    for (int next = 0; next < symbols; next += kWidth) {
        const int m = min(next, symbols - kWidth);
        Floats parts[2][kOversampling], rows[kOversampling];
#pragma GCC unroll 4
        for (int i = 0; i < kOversampling; ++i) {
            const Point value = input(kOversampling * m + kWidth * i);
            parts[0][i] = value.re, parts[1][i] = value.im;
        }
#pragma GCC unroll 2
        for (int part = 0; part < 2; ++part) {
            deal_in_fours(parts[part], rows);
#pragma GCC unroll 4
            for (int i = 0; i < kOversampling; ++i) store_floats((part ? im : re)[i] + m, rows[i]);
        }
    }
}

void Polyphase::load(const Complex* samples, const float* precision, int symbols) {
    deal([=](int n) { return where(load_floats(precision + n) > 0, load_apart(samples + n)); },
         symbols);
}

void Polyphase::load(const float* real, const float* imaginary, int symbols) {
    deal([=](int n) { return load_point(real + n, imaginary + n); }, symbols);
}

void Polyphase::match(double time, float frequency, float phase, int count, float* out_re,
                      float* out_im) const {
    constexpr int kTaps = 3 * kOversampling;
    const int first = int(time) - kTaps / 2 + 1;
    const float lead = first - time;
    float tap_re[16], tap_im[16];
    for (int i = 0; i < 16; ++i) {
        // This fits Laurent's pulse for a BT of 0.5 so well that it loses under 0.001 dB.
        const float t = (lead + i) / kOversampling, square = t * t;
        const float height = 0.9755f / kOversampling / rough_exp(square * (1.13f + 0.66f * square));
        const Complex tap = phasor(-frequency * (lead + i)) * height;
        tap_re[i] = tap.re, tap_im[i] = tap.im;
    }
    const float* places[kTaps];
    for (int i = 0; i < kTaps; ++i)
        places[i] = re[(first + i) % kOversampling] + (first + i) / kOversampling;
    Point back = phasors(-phase, -frequency * kOversampling);
    const Complex step = phasor(-frequency * kOversampling * kWidth);
    // Four vectors share each tap, and no sum waits for the one before.
    for (int m = 0; m < count; m += 4 * kWidth) {
        Point a{}, b{}, c{}, d{};
#pragma GCC unroll 1
        for (int i = 0; i < kTaps; ++i) {
            const auto add = [&, at = places[i] + m](Point& sum, int part) {
                const Point value =
                    load_point(at + part * kWidth, at + part * kWidth + kOversampling * kRow);
                add_product(sum, value, broadcast({tap_re[i], tap_im[i]}));
            };
            add(a, 0), add(b, 1), add(c, 2), add(d, 3);
        }
        const auto put = [&](Point sum, int at) {
            if (at < count) store_point(out_re + at, out_im + at, sum * back);
            back = back * step;
        };
        put(a, m), put(b, m + kWidth), put(c, m + 2 * kWidth), put(d, m + 3 * kWidth);
    }
}

// The minimum-variance filter R^-1 p, for the pulse p and the symbols' autocorrelation R.
Whitener::Whitener(const float* __restrict re, const float* __restrict im,
                   const float* __restrict weights, int count) {
    constexpr float kPulse[kTaps] = {0.015f, 0.41f, 1, 0.41f, 0.015f};
    constexpr float kLoading = 1.005f;   // keeps a lone tone's equations from being singular
    constexpr float kLeastGain = 1.04f;  // chance gives 1% in a packet of 13 bytes
    const int used = count / kNoiseBlock * kNoiseBlock;
    float roots[Polyphase::kRow / kNoiseBlock + kWidth], highest = 1e-36f;
    for (int b = 0; b < used / kNoiseBlock; ++b) highest = max(highest, weights[b]);
    // The quiet symbols count most, as they do in the LLRs.
    const float scale = 1 / __builtin_sqrtf(highest);
    for (int b = 0; b < used / kNoiseBlock; ++b) roots[b] = weights[b] * scale;
    float x[Polyphase::kRow + 2 * kWidth], y[Polyphase::kRow + 2 * kWidth];
    for (int m = 0; m < used; m += kWidth)
        store_point(x + m, y + m,
                    scaled(load_point(re + m, im + m), load_four_times(roots + m / kNoiseBlock)));
    for (int m = used; m < used + kWidth + kTaps; ++m) x[m] = y[m] = 0;
    Point sums[kTaps] = {};
    for (int m = 0; m < used; m += kWidth) {
        const Point early = load_point(x + m, y + m);
#pragma GCC unroll 5
        for (int lag = 0; lag < kTaps; ++lag)
            add_product(sums[lag], early, conj(load_point(x + m + lag, y + m + lag)));
    }
    Hermitian<kTaps> equations;
    for (int lag = 0; lag < kTaps; ++lag) {
        const float along = sum_of(sums[lag].re) + (lag ? 0 : 1e-30f),
                    across = lag ? sum_of(sums[lag].im) : 0;
        for (int i = lag; i < kTaps; ++i)
            equations.rows[i - lag][i] = {lag ? along : along * kLoading, across};
        equations.right[lag] = {kPulse[lag], 0};
    }
    const double power = equations.rows[0][0].re;
    equations.eliminate(kTaps);
    const double response = equations.gain(0, kTaps);
    if (!(is_worthwhile_ = power * response > kLeastGain)) return;
    equations.solve(kTaps, taps_);
    Complex pulse[2 * kTaps - 1] = {};
    for (int i = 0; i < kTaps; ++i) {
        taps_[i] = taps_[i] * float(1 / response);
        for (int k = 0; k < kTaps; ++k) pulse[i + k] = pulse[i + k] + taps_[i] * kPulse[k];
    }
    own_power = noise_power = 0;
    for (const Complex value : pulse) own_power += norm(value);
    for (int i = 0; i < kTaps; ++i) noise_power += (pulse[i + kTaps / 2] * conj(taps_[i])).re;
}

bool Whitener::apply(float* __restrict re, float* __restrict im, int count) const {
    if (!is_worthwhile_) return false;
    constexpr int kSide = kTaps / 2;
    float x[Polyphase::kRow + kWidth + kTaps], y[Polyphase::kRow + kWidth + kTaps];
    for (int m = 0; m < kSide; ++m) x[m] = y[m] = x[kSide + count + m] = y[kSide + count + m] = 0;
    for (int m = 0; m < count; ++m) x[kSide + m] = re[m], y[kSide + m] = im[m];
    for (int m = 0; m < count; m += kWidth) {
        Point sum{};
#pragma GCC unroll 5
        for (int i = 0; i < kTaps; ++i)
            add_product(sum, load_point(x + m + kTaps - 1 - i, y + m + kTaps - 1 - i),
                        broadcast(taps_[i]));
        store_point(re + m, im + m, sum);
    }
    return true;
}

}  // namespace ura::URA_ISA
