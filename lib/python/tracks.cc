// The table of tracks, and the rounds of cancellation. Work on rows is done without the GIL.
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>

#include "arrays.h"
#include "ura/round.h"

namespace ura::python {
namespace {

template <class T>
T field(py::handle record, const char* name) {
    return record.attr(name).cast<T>();
}

template <class T>
std::vector<T> vector_of(py::handle record, const char* name, py::ssize_t size = kAny) {
    const auto array = checked<T>(record.attr(name), name, {size});
    return {array.data(), array.data() + array.size()};
}

template <class T>
Array<T> array_of(const std::vector<T>& values, std::vector<py::ssize_t> shape) {
    return Array<T>(std::move(shape), values.data());
}

Array<int64_t> array_of(const Rows& rows) { return array_of(rows, {py::ssize_t(rows.size())}); }

// Rows of tracks with any status up to `last`.
Rows rows_of(const Tracks& tracks, py::handle given, Status last = kDelivered) {
    const auto rows = checked<int64_t>(given, "rows", {kAny});
    const auto is_track = [&](int64_t row) {
        return row >= 0 && row < tracks.used() && tracks[row].status != kFree &&
               tracks[row].status <= last;
    };
    if (!std::all_of(rows.data(), rows.data() + rows.size(), is_track)) {
        throw py::value_error("a row is out of range, or has the wrong status");
    }
    return {rows.data(), rows.data() + rows.size()};
}

Guess guess_of(py::handle given) {
    return {field<int>(given, "refinements"),    field<float>(given, "phase"),
            field<int>(given, "frequency_rank"), field<float>(given, "clock_factor"),
            Motion(field<int>(given, "motion")), field<float>(given, "tracking_energy")};
}

Pass make_pass(int number, py::handle given) {
    Pass pass{number,
              field<float>(given, "refit_growth"),
              field<float>(given, "spare_bits"),
              field<double>(given, "opening_llr"),
              field<double>(given, "trial_llr"),
              field<std::vector<int>>(given, "list_sizes"),
              {},
              field<int>(given, "retry_list_size")};
    PolarDecoder::check_list_size(pass.retry_list_size);
    for (const int size : pass.list_sizes) PolarDecoder::check_list_size(size);
    for (const py::handle guess : given.attr("guesses")) pass.guesses.push_back(guess_of(guess));
    if (pass.guesses.empty()) throw py::value_error("a pass needs a guess");
    return pass;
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
            field<double>(given, "slope")};
}

Waveform waveform_of(py::handle given, ModelKind kind) {
    const auto pilot = checked<ComplexFloat>(given.attr("pilot"), "pilot", {kAny});
    Waveform waveform{field<int>(given, "packet_length"),
                      field<int>(given, "body_bits"),
                      field<float>(given, "amplitude"),
                      field<float>(given, "level"),
                      {complexes(pilot), complexes(pilot) + pilot.size()},
                      vector_of<int32_t>(given, "pattern"),
                      vector_of<int8_t>(given, "scrambler", py::len(given.attr("pattern"))),
                      {},
                      nullptr};
    if (waveform.body_bits < 1 || waveform.body_bits > kMaxPolarLength) {
        throw py::value_error("a body must have 1 to 1024 bits");
    }
    if (kind == ModelKind::kPulses || kind == ModelKind::kGmsk) {
        const auto places = checked<int32_t>(given.attr("places"), "places", {kAny});
        const auto symbols =
            checked<ComplexFloat>(given.attr("symbols"), "symbols", {places.size()});
        waveform.layout =
            std::make_shared<StoredPulseLayout>(waveform.shape(), places.size(), places.data(),
                                                complexes(symbols), kind == ModelKind::kGmsk);
    }
    if (kind == ModelKind::kGmsk) {
        std::vector<int32_t> places(waveform.layout->position,
                                    waveform.layout->position + waveform.layout->first[kSegments]);
        std::sort(places.begin(), places.end());
        if (std::unique(places.begin(), places.end()) - places.begin() != waveform.packet_length ||
            int(places.size()) != waveform.packet_length || pilot.size() > Gmsk::kMaxPilot ||
            pilot.size() < Gmsk::kCommonPilot || waveform.packet_length % 8 || pilot.size() % 8 ||
            waveform.packet_length - pilot.size() < 2 * kSegments) {
            throw py::value_error(
                "GMSK needs each symbol once, in whole bytes, with a pilot of 64 to 160");
        }
    }
    return waveform;
}

Tracks* make_tracks(Window& window, ModelKind kind, py::sequence given, py::handle tables,
                    std::array<double, 4> resolution, int capacity, ThreadPool* pool) {
    std::vector<Waveform> waveforms;
    for (const py::handle each : given) waveforms.push_back(waveform_of(each, kind));
    auto tracks = std::make_unique<Tracks>(
        window, kind, std::move(waveforms),
        Resolution{resolution[0], resolution[1], resolution[2], resolution[3]}, capacity, pool);
    if (kind == ModelKind::kPulses) tracks->context().tables = tables_of(tables);
    return tracks.release();
}

// All rows as a structured array, which shares the table's memory.
py::array table(const Tracks& tracks) {
    py::list names, formats, offsets;
    const auto column = [&](const char* name, const std::string& format, size_t offset) {
        names.append(name), formats.append(format), offsets.append(offset);
    };
    const auto several = [](int count, const char* type) {
        return "(" + std::to_string(count) + ",)" + type;
    };
    column("status", "i4", offsetof(Track, status));
    column("index", "i4", offsetof(Track, index));
    column("length", "f8", offsetof(Track, length));
    column("start", "f8", offsetof(Track, sync.start));
    column("frequency", "f8", offsetof(Track, sync.frequency));
    column("clock", "f8", offsetof(Track, sync.clock));
    column("drift", "f8", offsetof(Track, sync.drift));
    column("metric", "f8", offsetof(Track, metric));
    column("error_bits", "f8", offsetof(Track, error_bits));
    column("fitted_weight", "f4", offsetof(Track, fitted_weight));
    column("demodulated_weight", "f4", offsetof(Track, demodulated_weight));
    column("information", "f4", offsetof(Track, information));
    column("gain", several(tracks.antennas(), "c8"), tracks.offsets().estimate);
    column("body", several(tracks.longest_body(), "u1"), tracks.offsets().body);
    column("codeword", several(tracks.longest_code(), "u1"), tracks.offsets().codeword);
    const py::ssize_t size = tracks.offsets().end, rows = tracks.capacity();
    // The array owns the memory and not the tracks, which keep its columns: Python cannot collect
    // a cycle that runs through an array.
    using Memory = std::shared_ptr<char>;
    const py::capsule owner(new Memory(tracks.memory()), [](void* held) { delete (Memory*)held; });
    return py::array(py::dtype(names, formats, offsets, size), {rows}, {size}, &tracks[0], owner);
}

Array<int64_t> select(const Tracks& tracks, int status, double latest) {
    Rows rows;
    for (int row = 0; row < tracks.used(); ++row) {
        if (tracks[row].status == status && tracks[row].sync.start < latest) rows.push_back(row);
    }
    return array_of(rows);
}

// Binds a method that takes rows alone.
template <void (Tracks::*Method)(const Rows&)>
void on_rows(Tracks& tracks, py::handle given) {
    const Rows rows = rows_of(tracks, given);
    const WithoutGil released;
    (tracks.*Method)(rows);
}

// Each antenna's channel in every fourth segment after the pilot; zero where it has no echoes.
Array<ComplexFloat> taps(const Tracks& tracks, py::handle given) {
    constexpr int kStep = 4, kTimes = (kSegments - kPilotSegments) / kStep;
    const Rows rows = rows_of(tracks, given);
    Array<ComplexFloat> values({int(rows.size()), tracks.antennas(), kTimes, kChannelTaps});
    Complex* out = (Complex*)values.mutable_data();
    for (const int64_t row : rows) {
        const PulseChannel* channels = tracks[row].channels;
        for (int a = 0; a < tracks.antennas(); ++a) {
            const bool has_taps =
                tracks[row].layout && channels[a].is_held && channels[a].has_echoes;
            for (int segment = kPilotSegments; segment < kSegments; segment += kStep) {
                for (int l = 0; l < kChannelTaps; ++l) {
                    *out++ = has_taps ? channels[a].taps[l][segment] : Complex{};
                }
            }
        }
    }
    return values;
}

void supply(Tracks& tracks, py::handle given, py::handle given_gains, bool is_fixed) {
    const Rows rows = rows_of(tracks, given);
    const auto gains = checked<ComplexFloat>(given_gains, "gains", {py::ssize_t(rows.size())});
    for (size_t k = 0; k < rows.size(); ++k) tracks.supply(rows[k], complexes(gains)[k], is_fixed);
}

double refit(Tracks& tracks, py::handle given, double ridge) {
    const Rows rows = rows_of(tracks, given);
    const WithoutGil released;
    return tracks.refit(rows, ridge);
}

py::tuple demodulate(Tracks& tracks, py::handle given, py::handle given_guess) {
    const Rows rows = rows_of(tracks, given, kOpen);
    const Guess guess = guess_of(given_guess);
    const int count = rows.size();
    Array<float> llrs({count, tracks.longest_code()});
    Array<double> information(count), detection_llr(count),
        hypotheses({count, tracks.hypothesis_size()});
    {
        const WithoutGil released;
        tracks.demodulate(rows, guess, false,
                          {llrs.mutable_data(), information.mutable_data(),
                           detection_llr.mutable_data(), hypotheses.mutable_data()});
    }
    return py::make_tuple(llrs, information, detection_llr, hypotheses);
}

Array<int64_t> cancel(Tracks& tracks, py::handle given, py::handle given_bodies,
                      py::handle given_codewords, py::handle given_hypotheses) {
    const Rows rows = rows_of(tracks, given, kOpen);
    const int count = rows.size();
    const auto bodies = checked<uint8_t>(given_bodies, "bodies", {count, tracks.longest_body()});
    const auto codewords =
        checked<uint8_t>(given_codewords, "codewords", {count, tracks.longest_code()});
    const auto hypotheses =
        checked<double>(given_hypotheses, "hypotheses", {count, tracks.hypothesis_size()});
    Rows places(count);
    std::iota(places.begin(), places.end(), 0);
    if (!std::all_of(hypotheses.data(), hypotheses.data() + hypotheses.size(),
                     [](double value) { return std::isfinite(value); })) {
        throw py::value_error("hypotheses must be finite");
    }
    for (int k = 0; k < count; ++k) tracks.set_word(rows[k], bodies.data(k), codewords.data(k));
    return array_of(tracks.cancel(rows, places, hypotheses.data()));
}

// `decode(llrs, list_sizes)` is an outside code's, and `probe(rows, llrs, valid)` sees each batch.
Rounds* make_rounds(Tracks& tracks, std::vector<const PolarDecoder*> decoders, py::object decode,
                    py::object probe, double clear_metric, double certain_bits) {
    const py::ssize_t length = tracks.longest_code(), body = tracks.longest_body();
    for (int index = 0; index < tracks.indices() && decode.is_none(); ++index) {
        const Waveform& waveform = tracks.waveform(index);
        if (index >= int(decoders.size()) || !decoders[index] ||
            decoders[index]->length() != int(waveform.pattern.size()) ||
            decoders[index]->info_count() < waveform.body_bits) {
            throw py::value_error("each index needs a decoder of its own lengths");
        }
    }
    Rounds::Options options{std::move(decoders), {}, {}, clear_metric, certain_bits};
    if (!decode.is_none()) {
        options.decode = [=](Attempts& batch, const std::vector<int>& list_sizes) {
            const py::gil_scoped_acquire held;
            const py::ssize_t count = batch.rows.size();
            const py::tuple words = decode(array_of(batch.llrs, {count, length}), list_sizes);
            const auto copy = [&](int k, const char* name, Shapes shape, std::vector<uint8_t>& to) {
                const auto from = checked<uint8_t>(words[k], name, shape);
                std::copy_n(from.data(), from.size(), to.begin());
            };
            copy(0, "valid", {count}, batch.is_valid), copy(1, "data", {count, body}, batch.bodies);
            copy(2, "codewords", {count, length}, batch.codewords);
        };
    }
    if (!probe.is_none()) {
        options.probe = [=](const Attempts& batch) {
            const py::gil_scoped_acquire held;
            const py::ssize_t count = batch.rows.size();
            probe(array_of(batch.rows), array_of(batch.llrs, {count, length}),
                  array_of(batch.is_valid, {count}));
        };
    }
    return new Rounds(tracks, std::move(options));
}

int open(Rounds& rounds, const py::tuple& candidates, size_t most, const Pass& pass) {
    std::vector<Peak> peaks = peaks_of(candidates);
    const WithoutGil released;
    return rounds.open(std::move(peaks), most, pass);
}

void reexamine(Rounds& rounds, py::handle given, const Pass& pass) {
    const Rows rows = rows_of(rounds.tracks(), given, kDecoded);
    const WithoutGil released;
    for (const int64_t row : rows) {
        if (rounds.tracks()[row].status == kDecoded) rounds.reexamine(row, pass);
    }
}

}  // namespace

void bind_tracks(py::module_& module) {
    py::enum_<ModelKind>(module, "ModelKind")
        .value("SYMBOLS", ModelKind::kSymbols)
        .value("REAL_SYMBOLS", ModelKind::kRealSymbols)
        .value("PULSES", ModelKind::kPulses)
        .value("GMSK", ModelKind::kGmsk);
    py::class_<Tracks>(module, "Tracks")
        .def(py::init(&make_tracks), py::keep_alive<1, 2>(), py::keep_alive<1, 5>(),
             py::keep_alive<1, 8>())
        .def_property_readonly("table", &table)
        .def("expect_clocks",
             [](Tracks& tracks, double bias, double slope, double deviation) {
                 if (!std::isfinite(bias + slope) || !(deviation > 0)) {
                     throw py::value_error("clocks must be finite");
                 }
                 tracks.context().clock = {bias, slope, deviation};
             })
        .def("expect_gain", [](Tracks& tracks, double gain) { tracks.context().usual_gain = gain; })
        .def("rows", select, py::arg("status"), py::arg("latest") = HUGE_VAL)
        .def("advance", &Tracks::advance)
        .def("add", [](Tracks& tracks,
                       const py::tuple& found) { return array_of(tracks.open(peaks_of(found))); })
        .def("supply", supply)
        .def("estimate", on_rows<&Tracks::estimate>)
        .def("subtract", on_rows<&Tracks::subtract>)
        .def("restore", on_rows<&Tracks::restore>)
        .def("refit", refit, py::arg("rows"), py::arg("ridge") = 0.0)
        .def("demodulate", demodulate)
        .def("cancel", cancel)
        .def("taps", taps);
    py::class_<Pass>(module, "Pass").def(py::init(&make_pass));
    py::class_<Rounds>(module, "Rounds")
        .def(py::init(&make_rounds), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
        .def("open", open)
        .def("reexamine", reexamine)
        .def("run", &Rounds::run, py::call_guard<WithoutGil>())
        .def("refit", &Rounds::refit, py::call_guard<WithoutGil>())
        .def_property_readonly("attempts", &Rounds::attempts);
}

}  // namespace ura::python
