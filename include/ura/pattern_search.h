// Finding packets at any frequency for the cost of one: the pattern first, and then the pilot.
// gr_ura.schemes.fading.radio.pattern_search gives the method and the thresholds.
#pragma once

#include <vector>

#include "ura/correlator.h"
#include "ura/window.h"

namespace ura {

class PatternSearch {
public:
    struct Request {
        int64_t first;
        int count;                 // starts
        float lowest, highest;     // frequencies, in cycles a sample
        double rate;               // of the devices' clocks, over the nominal one
        float score, early_score;  // for a pattern that has all arrived, and for one that has not
        double metric, joint_metric;
    };

    // `patterns` correlates each index's, at two samples a symbol. `pilots` is (indices, length).
    PatternSearch(const Correlator& patterns, const Complex* pilots, int length, ThreadPool* pool);

    std::vector<Peak> find(Window& window, const Request& request) const;  // in order of start

private:
    std::vector<Peak> find_patterns(const WindowView& view, int64_t head,
                                    const Request& request) const;

    const Correlator& patterns_;
    const std::vector<Complex> pilots_;
    const int length_;
    const Transform transform_;
    ThreadPool* const pool_;
};

}  // namespace ura
