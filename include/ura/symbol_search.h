// Finding pilots at whole samples and without a carrier offset.
#pragma once

#include <vector>

#include "ura/correlator.h"
#include "ura/tracks.h"

namespace ura {

// The best pilot at each of `count` starts, where its metric exceeds the threshold.
//
// Most faint peaks are false, and the energy on their data's pattern shows it for little work. A
// peak is dropped unless pilot and energy together promise a detection LLR of `needed_llr`.
std::vector<Peak> find_pilots(const Correlator& pilots, const Tracks& tracks, int64_t first,
                              int count, float threshold, double needed_llr);

}  // namespace ura
