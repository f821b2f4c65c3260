// A track's LLRs: find its carrier, then follow its gain from soft decisions.
#include "demodulator.h"

#include "smoothing.h"
#include "vector/fours.h"

namespace ura::URA_ISA {
namespace {

// A gain that varies by more than this share of its power may have slipped, and is tracked afresh.
constexpr float kUnsteady = 0.08f;
constexpr float kTrackingCost = 2;   // nats: the price of the search's freedom
constexpr float kDoubtedPilot = 25;  // the metric of a pilot at the code's limit
constexpr int kTrackedRefinements = 3;
// What a track leaves of a measured power is the difference of two estimates, and is taken as at
// least this. The LLRs are then too small only for symbols that are clear anyway.
constexpr float kLeastShare = 0.25f;

class Demodulator {
public:
    Demodulator(const Track& track, const Synchronisation& sync, int antennas, Received* received)
        : track_(track),
          layout_(*track.layout),
          antennas_(antennas),
          first_(layout_.first[kPilotSegments]),
          count_(layout_.first[kSegments] - first_),
          received_(received),
          counts_itself_(received->own_power > 0),
          sync_(sync) {
        const float middle = pilot_middle(track_.shape);
        symbols_.count = count_, symbols_.has_known = count_ > track_.shape.code_length;
        const int32_t* __restrict position = layout_.position + first_, * __restrict bit =
                                                                            layout_.bit + first_;
        for (int j = 0; j < count_; ++j) {
            symbols_.time[j] = 2 * (position[j] - middle), symbols_.known[j] = bit[j] < 0;
        }
    }

    void demodulate(const Guess& guess, const Demodulation& out) {
        const bool may_move = guess.motion != Motion::kNone && !track_.is_fixed;
        for (int a = 0; a < antennas_ && counts_itself_; ++a) {
            Received& y = received_[a];
            for (Complex& gain : y.gains) gain = track_.estimate[a];
            for (int j = 0; j < count_; ++j) y.shares[j] = 1;
            interpolate(y), reweigh(y);
        }
        const float energy = combine();
        if (may_move && guess.motion == Motion::kFading && counts_itself_) {
            const FadeFit fade = fit_fade(track_, antennas_, received_);
            rotate(fade.slope, 0);
            offer(refine(0, false) + fade.cost, out);
            rotate(-fade.slope, 0);
        }
        bool needs_tracking = may_move && guess.motion == Motion::kTracked;
        if (!needs_tracking) {
            // Where the likeliest has failed, the pilot may be the sum of two.
            if (guess.frequency_rank)
                symbols_.pilot_metric = min(symbols_.pilot_metric, kDoubtedPilot);
            const double correction = find_frequency(track_.shape, symbols_, guess.frequency_rank);
            rotate(2 * kPi * correction * 2 * track_.shape.packet_length, 0);
            const Complex rotation = phasor(track_.is_fixed ? 0 : guess.phase / float(2 * kPi));
            for (int a = 0; a < antennas_; ++a) {
                const Complex gain = track_.is_fixed && !a ? track_.supplied : track_.estimate[a];
                for (Complex& each : received_[a].gains) each = gain * rotation;
            }
            offer(refine(track_.is_fixed ? 0 : guess.refinements, may_move), out);
            needs_tracking =
                may_move && energy > guess.tracking_energy && unsteadiness() > kUnsteady;
        }
        if (!needs_tracking) return;

        float times[kSegments], phases[kSegments], ones[kSegments];
        track_phase(track_, symbols_, phases);
        segment_times(track_, times);
        for (float& one : ones) one = 1;
        const Polynomial trend(3, kSegments, times, ones, phases, 1e-3, 0, 0);
        const double turned = 2 * kPi * (sync_.frequency - track_.sync.frequency);
        rotate(trend.x[1] - turned * track_.length, trend.x[2]);
        for (int k = 0; k < kSegments; ++k) {
            const Complex rotation =
                phasor(float((phases[k] - trend(times[k]) + trend.x[0]) / (2 * kPi)));
            for (int a = 0; a < antennas_; ++a)
                received_[a].gains[k] = track_.estimate[a] * rotation;
        }
        offer(refine(kTrackedRefinements, true) + kTrackingCost, out);
    }

private:
    // Returns the data's energy over the interference, if the pilot's gains hold throughout.
    float combine() {
        float energy = symbols_.pilot_metric = 0;
        for (int j = 0; j < count_; ++j) symbols_.re[j] = symbols_.im[j] = 0;
        for (int a = 0; a < antennas_; ++a) {
            const Received& __restrict y = received_[a];
            const Complex back = conj(track_.estimate[a]);
            symbols_.pilot_metric += norm(back) * track_.fisher[a];
            for (int j = 0; j < count_; ++j) {
                const Complex value = Complex{y.re[j], y.im[j]} * back;
                symbols_.re[j] += value.re, symbols_.im[j] += value.im;
                energy += y.weights[j] * norm(back);
            }
        }
        return energy;
    }

    // Moves a phase polynomial, in radians over a packet, from the symbols to the carrier.
    void rotate(double slope, double curvature) {
        add_to_carrier(track_, slope, curvature, sync_);
        const float unit = 0.5f / track_.shape.packet_length;
        const float linear = -slope / (2 * kPi), quadratic = -curvature / (2 * kPi);
        for (int a = 0; a < antennas_; ++a) {
            Received& __restrict y = received_[a];
            for (int j = 0; j < count_; ++j) {
                const float t = symbols_.time[j] * unit;
                const Complex value =
                    Complex{y.re[j], y.im[j]} * phasor(t * (linear + t * quadratic));
                y.re[j] = value.re, y.im[j] = value.im;
            }
        }
    }

    static bool is_constant(const Trajectory gains) {
        return norm(gains[0] - gains[kSegments - 1]) == 0;
    }

    void interpolate(Received& y) const {
        if (is_constant(y.gains)) {
            const Complex gain = y.gains[0];
            for (int j = 0; j < count_; ++j) y.gain_re[j] = gain.re, y.gain_im[j] = gain.im;
            return;
        }
        for (int k = kPilotSegments; k < kSegments; ++k) {
            const Complex gain = y.gains[k], slope = slope_at(layout_, y.gains, k);
            for (int m = layout_.first[k]; m < layout_.first[k + 1]; ++m) {
                const Complex value = gain + slope * layout_.from_centre[m];
                y.gain_re[m - first_] = value.re, y.gain_im[m - first_] = value.im;
            }
        }
    }

    // Takes the track's own power, at its present gains, out of the interference.
    void reweigh(Received& __restrict y) const {
        for (int j = 0; j < count_; ++j) {
            const float own =
                y.own_power * norm({y.gain_re[j], y.gain_im[j]}) * y.weights[j] * y.shares[j];
            const float share = max(1 - own, kLeastShare), factor = y.shares[j] / share;
            y.re[j] *= factor, y.im[j] *= factor, y.weights[j] *= factor, y.shares[j] = share;
        }
    }

    // How much likelier any signal of the track's power would make the symbols, in nats. That is no
    // sign of a packet where the interference is known from these very symbols.
    float evidence_of_power() const {
        float sum = 0;
        for (int a = 0; a < antennas_; ++a) {
            const float* shares = received_[a].shares;
            for (int j = 0; j < count_; ++j) {
                const float u = (1 - shares[j]) / (1 + shares[j]),
                            square = u * u;  // for the logarithm's series
                sum += (1 / shares[j] - 1 - 2 * u * (1 + square * (1 / 3.f + square / 4))) /
                       received_[a].own_power;
            }
        }
        return sum;
    }

    // L = 4 Re(conj(h) w y), summed over the antennas.
    void project() {
        energy_ = 0;
        for (int j = 0; j < count_; ++j) llrs_[j] = 0;
        for (int a = 0; a < antennas_; ++a) {
            const Received& __restrict y = received_[a];
            float energy = 0;
            for (int j = 0; j < count_; ++j) {
                llrs_[j] += 4 * (y.gain_re[j] * y.re[j] + y.gain_im[j] * y.im[j]);
                energy += y.weights[j] * norm({y.gain_re[j], y.gain_im[j]});
            }
            energy_ += energy;
        }
    }

    // Fisher scoring on the gains, with soft decisions for the data. Returns the fit's complexity.
    float refine(int steps, bool may_move) {
        float complexity = 0;
        for (int step = 0;; ++step) {
            for (int a = 0; a < antennas_; ++a) interpolate(received_[a]);
            for (int a = 0; a < antennas_ && counts_itself_; ++a) reweigh(received_[a]);
            project();
            if (step == steps) return complexity;
            float soft[kMaxScattered], power = 0;
            for (int j = 0; j < count_; ++j) {
                soft[j] = symbols_.known[j] ? 1 : soft_decision(llrs_[j]);
                power += soft[j] * soft[j];
            }
            power /= count_, complexity = 0;
            // The first step is a steady one: it takes out the pilot's error, which is the largest.
            const bool is_free = may_move && (step || !is_constant(received_->gains));
            for (int a = 0; a < antennas_; ++a) complexity += score(a, soft, power, is_free);
        }
    }

    float score(int antenna, const float* __restrict soft, float mean_power, bool may_move) {
        Received& __restrict y = received_[antenna];
        Trajectory measured;
        float weights[kSegments] = {}, total = 1e-37f;
        for (int k = 0; k < kPilotSegments; ++k) {
            measured[k] = track_.estimate[antenna];
            total += weights[k] = track_.fisher[antenna] / kPilotSegments;
        }
        float curvatures[kMaxScattered];
        for (int j = 0; j < count_; ++j) {
            // Half the mean keeps a few unlucky symbols from making the step overshoot.
            curvatures[j] =
                y.weights[j] * (symbols_.known[j] ? 1 : (soft[j] * soft[j] + mean_power) / 2);
        }
        Four terms[kMaxScattered];
        for (int j = 0; j < count_; j += kWidth) {
            const Point pull =
                scaled(load_point(y.re + j, y.im + j), load_floats(soft + j)) -
                scaled(load_point(y.gain_re + j, y.gain_im + j), load_floats(y.weights + j));
            store_fours(terms + j, pull.re, pull.im, load_floats(curvatures + j), Floats{});
        }
        for (int k = kPilotSegments; k < kSegments; ++k) {
            Four sum{};
            for (int m = layout_.first[k]; m < layout_.first[k + 1]; ++m) sum += terms[m - first_];
            measured[k] = y.gains[k] + Complex{sum[0], sum[1]} * (1 / max(sum[2], 1e-36f));
            total += weights[k] = sum[2];
        }
        if (may_move) return smooth(layout_, measured, weights, y.gains).complexity;
        const Complex mean = weighted_mean(measured, weights, total);
        for (Complex& gain : y.gains) gain = mean;
        return 0;
    }

    float unsteadiness() const {
        float change = 0, power = 1e-9f;
        for (int a = 0; a < antennas_; ++a) {
            if (is_constant(received_[a].gains)) continue;
            for (const Complex gain : received_[a].gains) {
                change += norm(gain - track_.estimate[a]) * track_.fisher[a];
                power += norm(track_.estimate[a]) * track_.fisher[a];
            }
        }
        return change / power;
    }

    void fit_factors(const int8_t* signs) {
        for (int a = 0; a < antennas_; ++a) {
            Received& y = received_[a];
            const Complex at_pilot = y.gains[kPilotSegments / 2];
            Complex match = conj(at_pilot) * float(track_.fisher[a]) * track_.estimate[a];
            float energy = track_.fisher[a] * norm(at_pilot) + 1e-9f;
            for (int j = 0; j < count_; ++j) {
                const Complex gain{y.gain_re[j], y.gain_im[j]};
                match =
                    match + conj(gain) * Complex{y.re[j], y.im[j]} * signs[layout_.bit[first_ + j]];
                energy += y.weights[j] * norm(gain);
            }
            for (Complex& gain : y.gains) gain = gain * (match * (1 / energy));
            interpolate(y);
        }
        project();
    }

    // Puts out the present hypothesis, unless a likelier one has been.
    void offer(float cost, const Demodulation& out) {
        if (out.signs) fit_factors(out.signs);
        float llrs[kMaxCodeLength + 1], known = 0;
        for (int j = 0; j < count_; ++j) known += symbols_.known[j] * llrs_[j] / 2;
        for (int j = 0; j < count_; ++j) llrs[layout_.bit[first_ + j] + 1] = llrs_[j];
        const auto [information, log_cosh] = summarise(llrs + 1, track_.shape.code_length);
        double detection_llr =
            log_cosh + known - energy_ - cost - (counts_itself_ ? evidence_of_power() : 0);
        for (int a = 0; a < antennas_; ++a) {
            const Complex pilot = track_.estimate[a], gain = received_[a].gains[kPilotSegments / 2];
            detection_llr += track_.fisher[a] * (norm(pilot) - norm(gain - pilot));
        }
        if (has_offered_ && detection_llr <= *out.detection_llr) return;
        has_offered_ = true;
        __builtin_memcpy(out.llrs, llrs + 1, track_.shape.code_length * sizeof(float));
        *out.information = information, *out.detection_llr = detection_llr;
        double* hypothesis = out.hypothesis;
        *hypothesis++ = sync_.frequency, *hypothesis++ = sync_.clock, *hypothesis++ = sync_.drift;
        for (int a = 0; a < antennas_; ++a) {
            for (const Complex gain : received_[a].gains)
                *hypothesis++ = gain.re, *hypothesis++ = gain.im;
        }
    }

    const Track& track_;
    const PulseLayout& layout_;
    const int antennas_, first_, count_;
    Received* const received_;
    const bool counts_itself_;
    Synchronisation sync_;
    Combined symbols_;
    float llrs_[kMaxScattered], energy_ = 0;
    bool has_offered_ = false;
};

}  // namespace

void demodulate_received(const Track& track, const Synchronisation& sync, int antennas,
                         Received* received, const Guess& guess, const Demodulation& out) {
    Demodulator(track, sync, antennas, received).demodulate(guess, out);
}

void adopt_carrier(const double* hypothesis, Track& track) {
    track.sync.frequency = hypothesis[0], track.sync.drift = hypothesis[2];
    track.sync.clock = clamp(hypothesis[1], PulseTables::kMaxClockError);
    add_to_carrier(track, 0, 0, track.sync);  // keeps it within limits
}

void adopt_gains(const double* hypothesis, int antenna, Trajectory gains) {
    const double* parts = hypothesis + kHypothesisSize + antenna * kHypothesisSizePerAntenna;
    for (int k = 0; k < kSegments; ++k) gains[k] = {float(parts[2 * k]), float(parts[2 * k + 1])};
}

}  // namespace ura::URA_ISA
