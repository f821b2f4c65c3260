#include "gmsk_match.h"

#include "hermitian.h"

namespace ura::URA_ISA {

void Polyphase::load(const Complex* __restrict samples, const float* __restrict precision,
                     int symbols) {
    for (int m = 0; m < symbols; ++m) {
#pragma GCC unroll 4
        for (int i = 0; i < kOversampling; ++i) {
            const float present = precision[kOversampling * m + i] > 0 ? 1.f : 0.f;
            re[i][m] = present * samples[kOversampling * m + i].re;
            im[i][m] = present * samples[kOversampling * m + i].im;
        }
    }
}

void Polyphase::load(const float* __restrict real, const float* __restrict imaginary, int symbols) {
    for (int m = 0; m < symbols; ++m) {
#pragma GCC unroll 4
        for (int i = 0; i < kOversampling; ++i) {
            re[i][m] = real[kOversampling * m + i], im[i][m] = imaginary[kOversampling * m + i];
        }
    }
}

void Polyphase::match(double time, float frequency, int count, float* out_re, float* out_im) const {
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
    const float* rows[kOversampling];
    for (int i = 0; i < kOversampling; ++i) {
        rows[i] = re[(first + i) % kOversampling] + (first + i) / kOversampling;
    }
    for (int m = 0; m < count; m += kWidth) {
        Point sums[2] = {};
#pragma GCC unroll 12
        for (int i = 0; i < kTaps; ++i) {
            const float* at = rows[i % kOversampling] + m + i / kOversampling;
            const Point value{*(const LooseFloats*)at,
                              *(const LooseFloats*)(at + kOversampling * kRow)};
            sums[i % 2] = sums[i % 2] + value * Complex{tap_re[i], tap_im[i]};
        }
        *(LooseFloats*)(out_re + m) = sums[0].re + sums[1].re;
        *(LooseFloats*)(out_im + m) = sums[0].im + sums[1].im;
    }
}

// Viterbi's algorithm over a ladder of levels finds where the level changes. Between two changes it
// is then the plain mean.
void find_weights(const float* __restrict re, const float* __restrict im,
                  const float* __restrict precision, int count, float* __restrict out) {
    constexpr int kMaxBlocks = Polyphase::kRow / kNoiseBlock + 1, kRungs = 48;
    constexpr float kRung = 0.36f;    // nats, or 1.6 dB, so that the ladder spans 73 dB
    constexpr float kChangeCost = 7;  // nats: noise alone has a change in one packet of 30
    constexpr float kMostCost = 500;  // nats: far more than a change, and no sum overflows
    // A cost is a whole number, with the block at which its last level began in the low bits.
    constexpr int kBlockBits = 10, kBlockMask = (1 << kBlockBits) - 1;
    constexpr float kUnit = 256 / kMatchedPower;  // neighbouring symbols are not independent
    static_assert(kMaxBlocks <= kBlockMask);

    const int blocks = (count + kNoiseBlock - 1) / kNoiseBlock;
    float powers[kMaxBlocks * kNoiseBlock], present[kMaxBlocks * kNoiseBlock];
    for (int m = 0; m < count; ++m) {
        present[m] = precision[kOversampling * m] > 0 ? 1.f : 0.f;
        powers[m] = present[m] * (re[m] * re[m] + im[m] * im[m]);
    }
    for (int m = count; m < blocks * kNoiseBlock; ++m) powers[m] = present[m] = 0;
    float energies[kMaxBlocks], counts[kMaxBlocks], highest = 1e-30f;
    for (int b = 0; b < blocks; ++b) {
        const float *p = powers + kNoiseBlock * b, *n = present + kNoiseBlock * b;
        energies[b] = p[0] + p[1] + p[2] + p[3], counts[b] = n[0] + n[1] + n[2] + n[3];
        highest = max(highest, energies[b]);
    }

    alignas(64) float weights[kRungs], logs[kRungs];
    alignas(64) int32_t costs[kRungs] = {};
    float weight = kNoiseBlock;
    for (int rung = 0; rung < kRungs; ++rung, weight *= rough_exp(kRung)) {
        weights[rung] = weight, logs[rung] = kRung * (kRungs - rung);
    }
    int began[kMaxBlocks];
    const float scale = 1 / highest;
    int32_t best = 0;
    for (int b = 0; b < blocks; ++b) {
        const float energy = energies[b] * scale, symbols = counts[b];
        const int32_t changed = int32_t(kChangeCost * 256) << kBlockBits | b;
        const int32_t lowest = best & ~kBlockMask;
        best = INT32_MAX;
#pragma GCC unroll 1
        for (int rung = 0; rung < kRungs; ++rung) {
            const float cost = min(energy * weights[rung] + symbols * logs[rung], kMostCost);
            costs[rung] =
                min(costs[rung] - lowest, changed) + (int32_t(cost * kUnit) << kBlockBits);
            best = min(best, costs[rung]);
        }
        began[b] = best & kBlockMask;
    }
    for (int stop = blocks; stop > 0; stop = began[stop - 1]) {
        float energy = 0, symbols = 0;
        for (int b = began[stop - 1]; b < stop; ++b) energy += energies[b], symbols += counts[b];
        // Nothing is trusted beyond the ladder's foot.
        const float level = max(energy / max(symbols, 1.f), highest / weights[kRungs - 1]);
        for (int b = began[stop - 1]; b < stop; ++b) out[b] = counts[b] > 0 ? 1 / level : 0;
    }
}

// The minimum-variance filter R^-1 p, for the pulse p and the symbols' autocorrelation R.
Whitener::Whitener(const float* __restrict re, const float* __restrict im,
                   const float* __restrict weights, int count) {
    constexpr float kPulse[kTaps] = {0.015f, 0.41f, 1, 0.41f, 0.015f};
    constexpr float kLoading = 1.005f;   // keeps a lone tone's equations from being singular
    constexpr float kLeastGain = 1.04f;  // chance gives 1% in a packet of 13 bytes
    float x[Polyphase::kRow], y[Polyphase::kRow], highest = 1e-36f;
    for (int b = 0; b < count / kNoiseBlock; ++b) highest = max(highest, weights[b]);
    // The quiet symbols count most, as they do in the LLRs.
    const float scale = 1 / __builtin_sqrtf(highest);
    for (int b = 0; b < count / kNoiseBlock; ++b) {
        for (int m = kNoiseBlock * b; m < kNoiseBlock * (b + 1); ++m)
            x[m] = re[m] * (weights[b] * scale), y[m] = im[m] * (weights[b] * scale);
    }
    const int used = count / kNoiseBlock * kNoiseBlock;
    Hermitian<kTaps> equations;
    for (int lag = 0; lag < kTaps; ++lag) {
        float along = lag ? 0 : 1e-30f, across = 0;
        for (int m = lag; m < used; ++m) {
            along += x[m] * x[m - lag] + y[m] * y[m - lag],
                across += x[m] * y[m - lag] - y[m] * x[m - lag];
        }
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
    float x[Polyphase::kRow + kTaps], y[Polyphase::kRow + kTaps];
    for (int m = 0; m < kSide; ++m) x[m] = y[m] = x[kSide + count + m] = y[kSide + count + m] = 0;
    for (int m = 0; m < count; ++m) x[kSide + m] = re[m], y[kSide + m] = im[m];
    for (int m = 0; m < count; ++m) {
        Complex sum{};
#pragma GCC unroll 5
        for (int i = 0; i < kTaps; ++i)
            sum = sum + Complex{x[m + kTaps - 1 - i], y[m + kTaps - 1 - i]} * taps_[i];
        re[m] = sum.re, im[m] = sum.im;
    }
    return true;
}

}  // namespace ura::URA_ISA
