#include "ura/resampler.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "exact_phasor.h"

namespace ura {
namespace {

constexpr int kPiece = 4096;  // samples that are worked on at once, so that they stay in the cache
constexpr int kMultiple = PolyphaseJob::kTapMultiple;

}  // namespace

Resampler::Resampler(const float* table, int rows, int taps, double step, double shift,
                     int64_t first_input, int64_t first_output)
    : phases_(rows - 1),
      half_(taps / 2),
      taps_((taps + kMultiple - 1) / kMultiple * kMultiple),
      step_(step),
      shift_(shift),
      table_(size_t(rows) * taps_ / (2 * Sixteen::kLanes) + 1),
      position_(first_output),
      end_(first_input),
      present_from_(first_input) {
    if (rows < 1 || taps < 2 || taps % 2 || !(step > 0) || !std::isfinite(step + shift)) {
        throw std::invalid_argument(
            "a resampler needs an even number of taps, and a positive step");
    }
    // Zeros go before the taps, where they delay nothing.
    for (size_t row = 0; row < size_t(rows); ++row) {
        std::copy_n(table + row * taps, taps,
                    reinterpret_cast<float*>(table_.data()) + (row + 1) * taps_ - taps);
    }
    for (int n = 0; n < MixJob::kRamp; ++n) {
        const Complex value = exact_phasor(-shift * n);
        ramp_re_[n] = value.re, ramp_im_[n] = value.im;
    }
    origin_ = std::min(first_input, first_needed());
    re_.resize(end_ - origin_), im_.resize(re_.size()), is_absent_.resize(re_.size(), true);
}

int64_t Resampler::first_needed() const { return std::floor(position_ * step_) + half_ - taps_; }

int64_t Resampler::outputs_for(int64_t inputs) const {
    return std::max<int64_t>(0, std::floor((end_ + inputs - half_ - 2) / step_) + 1 - position_);
}

void Resampler::mix(const Complex* samples, int length, Complex dc) {
    const size_t size = std::max<size_t>(re_.size(), end_ - origin_ + length);
    re_.resize(size), im_.resize(size), is_absent_.resize(size);
    for (const Complex* stop = samples + length; samples < stop;) {
        const int count = std::min<ptrdiff_t>(MixJob::kRamp, stop - samples);
        const size_t at = end_ - origin_;
        const bool has_absent =
            kernels().front_end.mix({samples, count, dc, exact_phasor(-shift_ * end_), ramp_re_,
                                     ramp_im_, &re_[at], &im_[at], &is_absent_[at]});
        samples += count, end_ += count;
        if (has_absent) present_from_ = end_;
    }
}

void Resampler::push(const Complex* samples, int64_t length, Complex dc, Complex* out) {
    int64_t done = 0;
    do {
        const int piece = std::min<int64_t>(kPiece, length - done);
        mix(samples + done, piece, dc);
        const int count = outputs_for(0);
        const double centre = position_ * step_ - origin_;
        kernels().front_end.polyphase({re_.data(), im_.data(),
                                       reinterpret_cast<float*>(table_.data()), phases_, taps_,
                                       centre + half_ + 1 - taps_, step_, count, out});
        for (int n = 0; n < count && origin_ < present_from_; ++n) {
            if (is_absent_[std::lrint(centre + n * step_)]) out[n] = {NAN, 0};
        }
        position_ += count, out += count, done += piece;

        const int64_t held = end_ - origin_,
                      spent = std::clamp<int64_t>(first_needed() - origin_, 0, held);
        const auto drop = [&](auto& values) {
            if (spent) std::copy(values.begin() + spent, values.begin() + held, values.begin());
        };
        drop(re_), drop(im_), drop(is_absent_);
        origin_ += spent;
    } while (done < length);
}

}  // namespace ura
