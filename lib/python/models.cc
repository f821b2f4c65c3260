// The signal models. Most methods take an array of rows, and work without the GIL.
#include <algorithm>
#include <cmath>

#include "arrays.h"
#include "ura/signal_model.h"

namespace ura::python {
namespace {

Rows rows_of(py::handle given) {
    const auto rows = checked<int64_t>(given, "rows", {kAny});
    return {rows.data(), int(rows.size())};
}

PulseTables tables_of(py::handle given) {
    using T = PulseTables;
    const auto table = [&](const char* name, Shapes shape) {
        return checked<float>(given.attr(name), name, shape).data();
    };
    return {table("pulses", {T::kOffsets, T::kPhases + 1, 2 * T::kPulseTaps}),
            table("powers", {T::kPhases + 1, T::kShortTaps}),
            table("values", {T::kPhases + 1, 2 * T::kShortTaps}),
            table("analysis", {T::kPhases + 1, kChannelTaps, 2 * T::kAnalysisTaps}),
            table("synthesis", {kChannelTaps, T::kDelays}),
            given.attr("slope").cast<double>()};
}

SignalModel* make_model(Window& window, ModelKind kind, py::handle given_pilots,
                        py::handle given_patterns, py::handle given_scramblers, float amplitude,
                        int packet_length, py::handle pulses, ThreadPool* pool) {
    const auto pilots = checked<ComplexFloat>(given_pilots, "pilots", {kAny, kAny});
    const auto patterns = checked<int32_t>(given_patterns, "patterns", {pilots.shape(0), kAny});
    const auto scramblers =
        checked<int8_t>(given_scramblers, "scramblers", {patterns.shape(0), patterns.shape(1)});
    Codebook book{int(pilots.shape(0)),
                  int(pilots.shape(1)),
                  int(patterns.shape(1)),
                  packet_length,
                  amplitude,
                  {complexes(pilots), complexes(pilots) + pilots.size()},
                  {patterns.data(), patterns.data() + patterns.size()},
                  {scramblers.data(), scramblers.data() + scramblers.size()},
                  nullptr};
    if (kind != ModelKind::kPulses) return new SignalModel(window, kind, std::move(book), {}, pool);
    const auto places = checked<int32_t>(pulses.attr("places"), "places", {book.indices, kAny});
    const auto symbols =
        checked<ComplexFloat>(pulses.attr("symbols"), "symbols", {book.indices, places.shape(1)});
    const Shape shape{book.pilot_length, book.code_length, packet_length, amplitude, {}, {}, {}};
    book.layouts =
        std::make_shared<PulseLayouts>(book.indices, shape, book.pilots.data(), places.shape(1),
                                       places.data(), complexes(symbols));
    return new SignalModel(window, kind, std::move(book), tables_of(pulses.attr("tables")), pool);
}

// Binds a method that takes rows alone.
template <void (SignalModel::*Method)(Rows)>
void on_rows(SignalModel& model, py::handle given) {
    const Rows rows = rows_of(given);
    const WithoutGil released;
    (model.*Method)(rows);
}

// Binds a property of each track.
template <class T, class Read>
auto column(Read read) {
    return [=](const SignalModel& model, py::handle given) {
        const Rows rows = rows_of(given);
        Array<T> values(rows.count);
        for (int k = 0; k < rows.count; ++k) values.mutable_data()[k] = read(model, rows.rows[k]);
        return values;
    };
}

template <double Synchronisation::* Field>
double synchronisation(const SignalModel& model, int64_t row) {
    return model.track(row).sync.*Field;
}

double metric(const SignalModel& model, int64_t row) {
    const Track& track = model.track(row);
    double sum = 0;
    for (int a = 0; a < model.antennas(); ++a) {
        sum +=
            std::norm(ComplexFloat(track.estimate[a].re, track.estimate[a].im)) * track.fisher[a];
    }
    return sum;
}

Array<ComplexFloat> gains(const SignalModel& model, py::handle given) {
    const Rows rows = rows_of(given);
    Array<ComplexFloat> values({rows.count, model.antennas()});
    for (int k = 0; k < rows.count; ++k) {
        const Complex* estimate = model.track(rows.rows[k]).estimate;
        std::copy_n(estimate, model.antennas(), (Complex*)values.mutable_data(k));
    }
    return values;
}

// Each antenna's channel in every fourth segment after the pilot; zero where it has no echoes.
Array<ComplexFloat> taps(const SignalModel& model, py::handle given) {
    constexpr int kStep = 4, kTimes = (kSegments - kPilotSegments) / kStep;
    const Rows rows = rows_of(given);
    Array<ComplexFloat> values({rows.count, model.antennas(), kTimes, kChannelTaps});
    Complex* out = (Complex*)values.mutable_data();
    for (int k = 0; k < rows.count; ++k) {
        const PulseChannel* channels = model.track(rows.rows[k]).channels;
        for (int a = 0; a < model.antennas(); ++a) {
            const bool has_taps = channels && channels[a].is_held && channels[a].has_echoes;
            for (int segment = kPilotSegments; segment < kSegments; segment += kStep) {
                for (int l = 0; l < kChannelTaps; ++l) {
                    *out++ = has_taps ? channels[a].taps[l][segment] : Complex{};
                }
            }
        }
    }
    return values;
}

void open(SignalModel& model, py::handle given, py::handle given_indices, py::handle given_starts,
          py::handle given_frequencies) {
    const Rows rows = rows_of(given);
    const int64_t* indices = checked<int64_t>(given_indices, "indices", {rows.count}).data();
    const double *starts = checked<double>(given_starts, "starts", {rows.count}).data(),
                 *frequencies =
                     checked<double>(given_frequencies, "frequencies", {rows.count}).data();
    for (int k = 0; k < rows.count; ++k) {
        model.open(rows.rows[k], indices[k], starts[k], frequencies[k]);
    }
}

void supply(SignalModel& model, py::handle given, py::handle given_gains, bool is_fixed) {
    const Rows rows = rows_of(given);
    const Complex* values = complexes(checked<ComplexFloat>(given_gains, "gains", {rows.count}));
    for (int k = 0; k < rows.count; ++k) model.supply(rows.rows[k], values[k], is_fixed);
}

Array<int64_t> coinciding(const SignalModel& model, py::handle given, py::handle given_others,
                          double samples, double frequency) {
    const Rows rows = rows_of(given), others = rows_of(given_others);
    std::vector<std::pair<double, int>> sorted(rows.count);
    for (int k = 0; k < rows.count; ++k) sorted[k] = {model.track(rows.rows[k]).sync.start, k};
    std::sort(sorted.begin(), sorted.end());
    std::vector<int64_t> pairs;
    for (int i = 0; i < others.count && rows.count; ++i) {
        const int64_t other = others.rows[i];
        const Synchronisation& sync = model.track(other).sync;
        if (sync.start + samples < sorted.front().first) continue;
        auto near =
            std::lower_bound(sorted.begin(), sorted.end(), std::pair{sync.start - samples, 0});
        for (; near != sorted.end() && near->first <= sync.start + samples; ++near) {
            const int64_t row = rows.rows[near->second];
            if (model.index(row) == model.index(other) &&
                std::abs(model.track(row).sync.frequency - sync.frequency) <= frequency) {
                pairs.insert(pairs.end(), {near->second, other});
            }
        }
    }
    return Array<int64_t>({py::ssize_t(pairs.size() / 2), py::ssize_t{2}}, pairs.data());
}

double refit(SignalModel& model, py::handle given, double ridge) {
    const Rows rows = rows_of(given);
    const WithoutGil released;
    return model.refit(rows, ridge);
}

py::tuple demodulate(SignalModel& model, py::handle given, int refinements, float phase,
                     int frequency_rank, float clock_factor, int motion, float tracking_energy) {
    const Rows rows = rows_of(given);
    Array<float> llrs({rows.count, model.codebook().code_length});
    Array<double> information(rows.count), detection_llr(rows.count);
    Array<double> hypotheses({rows.count, model.hypothesis_size()});
    {
        const WithoutGil released;
        model.demodulate(
            rows,
            {refinements, phase, frequency_rank, clock_factor, Motion(motion), tracking_energy},
            {llrs.mutable_data(), information.mutable_data(), detection_llr.mutable_data(),
             hypotheses.mutable_data()});
    }
    return py::make_tuple(llrs, information, detection_llr, hypotheses);
}

void reconstruct(SignalModel& model, py::handle given, py::handle given_codewords,
                 py::handle given_hypotheses) {
    const Rows rows = rows_of(given);
    const auto codewords =
        checked<uint8_t>(given_codewords, "codewords", {rows.count, model.codebook().code_length});
    const auto hypotheses =
        checked<double>(given_hypotheses, "hypotheses", {rows.count, model.hypothesis_size()});
    const WithoutGil released;
    model.reconstruct(rows, codewords.data(), hypotheses.data());
}

}  // namespace

void bind_models(py::module_& module) {
    py::enum_<ModelKind>(module, "ModelKind")
        .value("SYMBOLS", ModelKind::kSymbols)
        .value("REAL_SYMBOLS", ModelKind::kRealSymbols)
        .value("PULSES", ModelKind::kPulses);
    py::class_<SignalModel>(module, "SignalModel")
        .def(py::init(&make_model), py::keep_alive<1, 2>(), py::keep_alive<1, 9>(),
             py::keep_alive<1, 10>())
        .def("expect_clocks",
             [](SignalModel& model, double bias, double slope, double deviation) {
                 if (!std::isfinite(bias + slope) || !(deviation > 0)) {
                     throw py::value_error("clocks must be finite");
                 }
                 model.expect_clocks({bias, slope, deviation});
             })
        .def("open", open)
        .def("supply", supply)
        .def("coinciding", coinciding)
        .def("estimate", on_rows<&SignalModel::estimate>)
        .def("subtract", on_rows<&SignalModel::subtract>)
        .def("restore", on_rows<&SignalModel::restore>)
        .def("forget_data", on_rows<&SignalModel::forget_data>)
        .def("refit", refit)
        .def("demodulate", demodulate)
        .def("reconstruct", reconstruct)
        .def("indices", column<int64_t>(std::mem_fn(&SignalModel::index)))
        .def("starts", column<double>(synchronisation<&Synchronisation::start>))
        .def("frequencies", column<double>(synchronisation<&Synchronisation::frequency>))
        .def("clocks", column<double>(synchronisation<&Synchronisation::clock>))
        .def("drifts", column<double>(synchronisation<&Synchronisation::drift>))
        .def("metrics", column<double>(metric))
        .def("gains", gains)
        .def("taps", taps);
}

}  // namespace ura::python
