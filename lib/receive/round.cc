#include "ura/round.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace ura {
namespace {

// A word is cancelled unless the odds against it exceed 2^this. Heavy traffic stalls sooner at -4
// and at 4.
constexpr double kPlausibleBits = 1;
// The growth in weight after which a track is demodulated again: the least gives a marginal packet
// 5 more bits, and by the longest wait a refit may have changed its information.
constexpr float kLeastGrowth = 1.06f, kLongestWait = 2;

// A gain that is fitted to a wrong word raises its odds by this much, for each antenna. Calibrated
// on `fading`.
constexpr double kFittedGainBits = 1;

constexpr auto no_wait = [](const Track&) { return 0.f; };

double add_odds(double bits, double more) {
    return std::max(bits, more) + std::log2(1 + std::exp2(-std::abs(bits - more)));
}

}  // namespace

int Rounds::open(std::vector<Peak> peaks, size_t most, const Pass& pass) {
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](const Peak& a, const Peak& b) { return a.metric > b.metric; });
    peaks.resize(std::min(most, peaks.size()));
    Rows rows = tracks_.open(peaks);
    Rows faint, estimated;
    for (size_t k = 0; k < rows.size(); ++k) {
        if (rows[k] < 0) continue;
        tracks_[rows[k]].metric = peaks[k].metric;
        // A clear peak at whole symbols is not screened, and gets its gain from its first refit.
        if (tracks_.model().reach || peaks[k].metric < options_.clear_metric)
            estimated.push_back(rows[k]);
    }
    rows.erase(std::remove(rows.begin(), rows.end(), -1), rows.end());
    tracks_.estimate(estimated);
    std::copy_if(rows.begin(), rows.end(), std::back_inserter(faint),
                 [&](int64_t row) { return tracks_[row].metric < options_.clear_metric; });
    Guess steady = pass.guesses.front();
    steady.motion = Motion::kNone;
    // LLRs are needed only if this pass tries to decode the peaks that fail.
    demodulate(faint, steady, pass.trial_llr < pass.opening_llr ? pass.spare_bits : HUGE_VAL);
    faint.clear();
    keep([&](Track&, int k) {
        if (batch_.detection_llr[k] >= pass.opening_llr) return false;
        faint.push_back(batch_.rows[k]);
        return batch_.detection_llr[k] > pass.trial_llr &&
               batch_.information[k] >
                   tracks_.waveform(tracks_[batch_.rows[k]]).body_bits + pass.spare_bits;
    });
    decode_and_cancel(pass);
    int kept = rows.size();
    for (const int64_t row : faint) {
        if (tracks_[row].status != kDecoded) tracks_[row].status = kFree, --kept;
    }
    return kept;
}

void Rounds::refit(const Pass& pass, double latest) {
    const auto is_wanted = [&](Track& track) {
        return track.sync.start < latest || track.fitted_weight == 0;
    };
    tracks_.refit(due(&Track::fitted_weight, pass.refit_growth, is_wanted, no_wait), 0);
}

int Rounds::run(const Pass& pass, double latest) {
    refit(pass, latest);
    // A strong packet's wrong word would otherwise drown the rest for as long as it stays.
    const auto is_doubtful = [&](const Track& track) {
        return track.status == kDecoded && track.error_bits > options_.certain_bits;
    };
    for (const int64_t row : due(&Track::demodulated_weight, kLongestWait, is_doubtful, no_wait)) {
        reexamine(row, pass);
    }

    const auto needed = [&](const Track& track) {
        return tracks_.waveform(track).body_bits + pass.spare_bits;
    };
    const auto is_wanted = [&](Track& track) {
        if (track.status != kOpen || track.sync.start >= latest) return false;
        if (track.tried_pass < pass.number && track.information >= needed(track))
            track.demodulated_weight = 0;
        return true;
    };
    // Information grows no faster than the weight, so a track that lacks much can wait.
    const auto wait = [&](const Track& track) {
        return std::min(needed(track) / std::max(track.information, 1.f), kLongestWait);
    };
    demodulate(due(&Track::demodulated_weight, kLeastGrowth, is_wanted, wait), pass.guesses.front(),
               pass.spare_bits);
    keep([&](Track& track, int k) {
        track.information = batch_.information[k];
        if (track.information >= needed(track)) track.tried_pass = pass.number;
        return track.information >= needed(track);
    });
    return decode_and_cancel(pass);
}

// A channel that is fitted to a wrong word can flatter it by any amount. So the word is taken back,
// and its track demodulated afresh. Any other word that then decodes is weighed against it.
void Rounds::reexamine(int64_t row, const Pass& pass) {
    Track& track = tracks_[row];
    tracks_.reopen({row});
    track.tried_pass = 0;
    judge({row}, track.guess);
    if (track.error_bits > options_.certain_bits) {
        decode(pass.list_sizes);
        const uint8_t* rival = batch_.codewords.data();
        if (batch_.is_valid[0] && std::memcmp(rival, track.codeword, track.shape.code_length)) {
            track.error_bits =
                add_odds(track.error_bits, density(0, rival) - density(0, track.codeword));
        }
    }
    cancel(kPlausibleBits);
}

// The tracks whose weight has grown enough since it was noted.
template <class IsWanted, class Wait>
Rows Rounds::due(float Track::* noted, float growth, IsWanted is_wanted, Wait wait) {
    Rows rows;
    for (int row = 0; row < tracks_.used(); ++row) {
        Track& track = tracks_[row];
        if (track.status == kFree || !is_wanted(track)) continue;
        const float weight =
            std::min(tracks_.window().weight(track.sync.start, track.length), 1e37);
        const bool is_due = weight > std::max(growth, wait(track)) * track.*noted;
        // A weight that was once too high, as before a burst is known, must not put off later work.
        track.*noted = is_due ? weight : std::min(weight, track.*noted);
        if (is_due) rows.push_back(row);
    }
    return rows;
}

void Rounds::demodulate(Rows rows, const Guess& guess, double spare_bits, bool with_words) {
    const size_t count = rows.size();
    batch_.rows = std::move(rows);
    const auto reserve = [&](auto& column, size_t width) {
        column.resize(std::max(column.size(), count * width));
    };
    reserve(batch_.llrs, tracks_.longest_code()),
        reserve(batch_.hypotheses, tracks_.hypothesis_size());
    reserve(batch_.information, 1), reserve(batch_.detection_llr, 1);
    reserve(batch_.bodies, tracks_.longest_body()),
        reserve(batch_.codewords, tracks_.longest_code());
    reserve(batch_.is_valid, 1);
    tracks_.demodulate(batch_.rows, guess, with_words,
                       {batch_.llrs.data(), batch_.information.data(), batch_.detection_llr.data(),
                        batch_.hypotheses.data(), spare_bits});
}

// Drops the other rows of a batch that has just been demodulated.
void Rounds::keep(const std::function<bool(Track&, int k)>& is_kept) {
    size_t kept = 0;
    for (size_t k = 0; k < batch_.rows.size(); ++k) {
        if (!is_kept(tracks_[batch_.rows[k]], k)) continue;
        const auto move = [&](auto& column, size_t width) {
            if (kept < k)
                std::copy_n(column.begin() + k * width, width, column.begin() + kept * width);
        };
        move(batch_.llrs, tracks_.longest_code()),
            move(batch_.hypotheses, tracks_.hypothesis_size());
        move(batch_.rows, 1), move(batch_.information, 1), move(batch_.detection_llr, 1);
        ++kept;
    }
    batch_.rows.resize(kept);
}

void Rounds::decode(const std::vector<int>& list_sizes) {
    const int count = batch_.rows.size(), length = tracks_.longest_code();
    if (!count) return;
    attempts_ += count;
    if (options_.decode) options_.decode(batch_, list_sizes);
    share(tracks_.pool(), count, [&](size_t k) {
        const Track& track = tracks_[batch_.rows[k]];
        uint8_t* codeword = &batch_.codewords[k * length];
        if (!options_.decode) {
            uint8_t bits[kMaxPolarLength];
            batch_.is_valid[k] = std::any_of(list_sizes.begin(), list_sizes.end(), [&](int size) {
                return options_.decoders[track.index]->decode(&batch_.llrs[k * length], size, bits,
                                                              codeword);
            });
            std::memcpy(&batch_.bodies[k * tracks_.longest_body()], bits,
                        tracks_.waveform(track).body_bits);
        }
    });
    if (options_.probe) options_.probe(batch_);
}

// Decodes the batch, and then its failures under each further guess. Returns how many are new.
int Rounds::decode_and_cancel(const Pass& pass) {
    Rows failed = batch_.rows;
    int count = 0;
    for (const Guess& guess : pass.guesses) {
        const bool is_retry = &guess != pass.guesses.data();
        if (is_retry) demodulate(failed, guess);
        decode(is_retry ? std::vector{pass.retry_list_size} : pass.list_sizes);
        Rows doubtful;
        for (size_t k = 0; k < batch_.rows.size(); ++k) {
            Track& track = tracks_[batch_.rows[k]];
            const uint8_t* codeword = &batch_.codewords[k * tracks_.longest_code()];
            track.guess = guess, track.error_bits = HUGE_VAL;
            if (!batch_.is_valid[k]) continue;
            tracks_.set_word(batch_.rows[k], &batch_.bodies[k * tracks_.longest_body()], codeword);
            track.error_bits = error_bits(k, codeword);
            if (track.error_bits > options_.certain_bits) doubtful.push_back(batch_.rows[k]);
        }
        count += cancel(options_.certain_bits);
        judge(doubtful, guess);
        count += cancel(kPlausibleBits);

        const auto is_done = [&](int64_t row) { return tracks_[row].status != kOpen; };
        failed.erase(std::remove_if(failed.begin(), failed.end(), is_done), failed.end());
    }
    return count;
}

// Makes a batch of open tracks that have words. A word is judged more sharply with the gain that it
// gives itself.
void Rounds::judge(const Rows& rows, const Guess& guess) {
    demodulate(rows, guess, -HUGE_VAL, true);
    for (size_t k = 0; k < rows.size(); ++k) {
        Track& track = tracks_[rows[k]];
        track.error_bits = error_bits(k, track.codeword) + kFittedGainBits * tracks_.antennas();
    }
}

// Cancels the batch's words that have at most these odds of being wrong.
int Rounds::cancel(double most_bits) {
    Rows rows, places;
    for (size_t k = 0; k < batch_.rows.size(); ++k) {
        if (tracks_[batch_.rows[k]].error_bits <= most_bits)
            rows.push_back(batch_.rows[k]), places.push_back(k);
    }
    rows = tracks_.cancel(rows, places, batch_.hypotheses.data());
    for (const int64_t row : rows) {
        Track& track = tracks_[row];
        if (tracks_.model().is_hypothesis_a_fit && track.guess.refinements)
            track.fitted_weight = track.demodulated_weight;
    }
    return rows.size();
}

double Rounds::density(int k, const uint8_t* codeword) const {
    return kernels().information_density(&batch_.llrs[size_t(k) * tracks_.longest_code()], codeword,
                                         tracks_[batch_.rows[k]].shape.code_length);
}

// Of an outside code nothing is known, so its other words are taken to be random.
double Rounds::error_bits(int k, const uint8_t* codeword) const {
    const Track& track = tracks_[batch_.rows[k]];
    if (options_.decode) return tracks_.waveform(track).body_bits - density(k, codeword);
    return options_.decoders[track.index]->error_bits(
        &batch_.llrs[size_t(k) * tracks_.longest_code()], codeword);
}

}  // namespace ura
