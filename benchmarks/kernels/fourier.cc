// The kernels that transform, against the same work around FFTW. FFTW gets what suits it best:
// aligned interleaved arrays, out of place, patient plans, and vector code before and after.
#include <fftw3.h>

#include <map>

#include "timing.h"
#include "ura/correlator.h"
#include "vector/arithmetic.h"
#include "vector/floats.h"
#include "vector/kernels.h"

const ura::Kernels& ura::kernels() {
    static const Kernels table = [] {
        Kernels some{};
        some.correlate = URA_ISA::correlate, some.filter = URA_ISA::filter;
        some.inverse_transform = URA_ISA::inverse_transform;
        return some;
    }();
    return table;
}

namespace ura::URA_ISA {
namespace {

constexpr int real_part(int lane) { return lane & ~1; }
constexpr int imaginary_part(int lane) { return lane | 1; }
constexpr int evens(int lane) { return 2 * lane; }
constexpr int odds(int lane) { return 2 * lane + 1; }

// The squared magnitudes from kWidth * k on.
Floats powers(const Complex* values, int k) {
    const Floats* pairs = (const Floats*)values + 2 * k;
    const Floats re = pick<evens>(pairs[0], pairs[1]), im = pick<odds>(pairs[0], pairs[1]);
    return re * re + im * im;
}

struct Fftw {
    const int size;
    Complex *const in = zeros<Complex>(size), *const out = zeros<Complex>(size);
    Complex* const spectrum = zeros<Complex>(size);
    const fftwf_plan forward = plan(spectrum, FFTW_FORWARD), backward = plan(out, FFTW_BACKWARD);

    fftwf_plan plan(Complex* to, int sign) const {
        return fftwf_plan_dft_1d(size, (fftwf_complex*)in, (fftwf_complex*)to, sign,
                                 FFTW_PATIENT | FFTW_DESTROY_INPUT);
    }

    void transform(const Complex* values, int count) const {
        std::fill(std::copy_n(values, count, in), in + size, Complex{});
        fftwf_execute(forward);
    }

    Complex* bank(const Complex* templates, int count, int span) const {
        Complex* bank = zeros<Complex>(count * size);
        for (int t = 0; t < count; ++t) {
            transform(templates + t * span, span);
            for (int i = 0; i < size; ++i) bank[t * size + i] = conj(spectrum[i]) * (1.f / size);
        }
        return bank;
    }

    void filter(const Complex* shape, Complex* to) const {
        for (int k = 0, count = 2 * size / kWidth; k < count; ++k) {
            const Floats a = ((const Floats*)shape)[k], b = ((const Floats*)spectrum)[k];
            ((Floats*)in)[k] = _mm256_fmaddsub_ps(a, pick<real_part>(b, b),
                                                  pick<swapped>(a, a) * pick<imaginary_part>(b, b));
        }
        fftwf_execute_dft(backward, (fftwf_complex*)in, (fftwf_complex*)to);
    }

    // What no kernel around FFTW can beat. Zeros cost as much as data, and cannot overflow.
    Side alone(int transforms) const {
        return {"FFTW, transforms alone", [=, from = zeros<Complex>(size)] {
                    for (int t = 0; t < transforms; ++t) {
                        fftwf_execute_dft(backward, (fftwf_complex*)from, (fftwf_complex*)out);
                    }
                }};
    }
};

const Fftw& planned(int size) {
    static std::map<int, Fftw> by_size;
    if (!by_size.count(size)) by_size.emplace(size, Fftw{size});
    return by_size.at(size);
}

void pilot_bank(int size, int count, int span) {
    const int starts = size - span + 1;
    const float threshold = 7;
    const Complex *templates = noise<Complex>(count * span), *samples = noise<Complex>(size);
    const float* weights = weights_near_one(size);
    float power = 0;
    for (int i = 0; i < count * span; ++i) power += norm(templates[i]) / (count * span);
    float *metrics = zeros<float>(size), *best = zeros<float>(size), *scales = zeros<float>(size);
    int32_t *choices = zeros<int32_t>(size), *which = zeros<int32_t>(size);

    const Correlator correlator(templates, count, span, size);
    const auto ours = [&] {
        correlator.search({1, size, samples, weights}, starts, threshold, metrics, choices);
    };
    const Fftw fftw = planned(size);
    const Complex* bank = fftw.bank(templates, count, span);
    const auto theirs = [=] {
        for (int t = 0; t < size; ++t) fftw.in[t] = samples[t] * weights[t];
        fftwf_execute(fftw.forward);
        double total = 0;
        for (int t = 0; t < span; ++t) total += weights[t];
        scales[0] = total;
        for (int t = 1; t < starts; ++t) {
            scales[t] = total += double{weights[t + span - 1]} - weights[t - 1];
        }
        for (int t = 0; t < starts; ++t) scales[t] = 1 / (scales[t] * power);
        std::fill_n(best, starts, 0), std::fill_n(which, starts, 0);
        for (int choice = 0; choice < count; ++choice) {
            fftw.filter(bank + choice * size, fftw.out);
            for (int k = 0; k * kWidth < starts; ++k) {
                const Floats metric = powers(fftw.out, k) * ((Floats*)scales)[k];
                if (!any_above(metric, threshold)) continue;
                Floats& top = ((Floats*)best)[k];
                ((Integers*)which)[k] = metric > top ? choice : ((Integers*)which)[k];
                top = max(top, metric);
            }
        }
        for (int t = 0; t < starts; ++t) best[t] = best[t] > threshold ? best[t] : 0;
    };
    const std::string name = "pilot bank, " + std::to_string(size);
    race(name, {{"ours", ours}, {"FFTW", theirs}, fftw.alone(count + 1)});
    require_same(name, metrics, best, starts);
}

void patterns(int size, int count, int span, int starts) {
    const Complex *templates = noise<Complex>(count * span), *samples = noise<Complex>(size);
    Complex *sums = zeros<Complex>(count * size), *their_sums = zeros<Complex>(count * size);
    const Correlator correlator(templates, count, span, size);
    const auto ours = [&] { correlator.correlate(samples, starts, size, sums, nullptr); };
    const Fftw fftw = planned(size);
    const Complex* bank = fftw.bank(templates, count, span);
    const auto theirs = [=] {
        fftw.transform(samples, starts + span - 1);
        for (int t = 0; t < count; ++t) fftw.filter(bank + t * size, their_sums + t * size);
    };
    const std::string name = "patterns, " + std::to_string(size);
    race(name, {{"ours", ours}, {"FFTW", theirs}, fftw.alone(count + 1)});
    for (int t = 0; t < count; ++t) {
        require_same(name, &sums[t * size].re, &their_sums[t * size].re, 2 * starts);
    }
}

// The pilot is weak and on frequency, so that the test for an alias, with no transform, is skipped.
void one_pilot(int size) {
    const int length = size / 2, edge = 0.4f * size;
    const Complex* pilot = noise<Complex>(length);
    Complex* samples = noise<Complex>(size + 8) + 8;
    const float* weights = weights_near_one(size);
    for (int i = 0; i < length; ++i) {
        samples[2 * i] = samples[2 * i] + pilot[i] * std::sqrt(30.f / length);
    }
    const Transform tables(size);
    const PilotJob job{
        tables.fourier(),        pilot, length, 1, 0, samples, weights, -0.2f, 0.2f, 10,
        zeros<Sixteen>(size / 4)};
    float metric = 0, their_metric = 0, *metrics = zeros<float>(size);
    const auto ours = [&] { metric = find_pilot(job).metric; };
    const Fftw fftw = planned(size);
    const auto theirs = [=, &their_metric] {
        float energy = 0, power = 0, best = 0, *__restrict in = &fftw.in->re;
        for (int i = 0; i < length; ++i) {
            const Complex sample{samples[2 * i].re, samples[2 * i].im},
                known{pilot[i].re, pilot[i].im};
            const Complex value = conj(sample) * known * weights[2 * i];
            in[2 * i] = value.re, in[2 * i + 1] = value.im;
            energy += weights[2 * i] * norm(known), power += weights[2 * i] * norm(sample);
        }
        for (int i = 2 * length; i < 2 * size; ++i) in[i] = 0;
        fftwf_execute(fftw.backward);
        for (int k = 0; k < size / kWidth; ++k) ((Floats*)metrics)[k] = powers(fftw.out, k);
        for (int k = size - edge; k < size; ++k) best = max(best, metrics[k]);
        for (int k = 0; k <= edge; ++k) best = max(best, metrics[k]);
        int k = -edge;
        while (metrics[k & (size - 1)] != best) ++k;
        their_metric = k ? 0 : best / (energy * max(power / length, 1.f));
    };
    const std::string name = "find_pilot, " + std::to_string(size);
    race(name, {{"ours", ours}, {"FFTW", theirs}, fftw.alone(1)});
    require_same(name, &metric, &their_metric, 1);
}

}  // namespace
}  // namespace ura::URA_ISA

int main(int, char** arguments) {
    using namespace ura::URA_ISA;
    fftwf_set_timelimit(std::atof(arguments[1]));
    pilot_bank(8192, 16, 3000);       // fading
    patterns(32768, 2, 9744, 20000);  // radio
    patterns(8192, 2, 2272, 4800);    // radio-short
    one_pilot(512);                   // radio
    one_pilot(256);                   // radio-short
}
