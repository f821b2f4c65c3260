// The stretch of the stream under work: its residual, and the variance of each sample.
#pragma once

#include <algorithm>
#include <vector>

#include "ura/aligned_vector.h"
#include "ura/thread_pool.h"
#include "ura/views.h"

namespace ura {

// The arrays reach past `head`, the end of what has arrived, so that a packet can be cancelled
// before all of it is in. A sample that is absent has a precision of zero.
//
// residual   the input less everything subtracted so far
// variance   the power of the tracks' unknown symbols
// pseudo     their pseudo-variance E[x^2]: BPSK interference is not circular
// floor      for each block, the power of the rest: noise and packets not yet detected
// precision  1 / (floor + variance), brought up to date whenever it is read
class Window {
public:
    struct Layout {
        int antennas, behind, ahead, hop, block;  // the lengths are whole blocks
        float depth;                              // no floor is under this share of the input
        bool has_pseudo;
    };

    Window(const Layout& layout, int64_t head, ThreadPool* pool);

    const Layout& layout() const { return layout_; }
    int64_t head() const { return head_; }
    int64_t origin() const { return head_ - layout_.behind; }

    // Takes in a hop, (antennas, hop). Absent samples are zero.
    void advance(const Complex* samples, const bool* present);

    // For work that reads precisions, and for work that does not.
    WindowView weighted();
    WindowView unweighted();
    const float* present() const { return present_.data() + first_; }
    void mark_changed(double start, double length);

    // From now on every sample that is present has this precision.
    void weigh_equally(float precision);

    // A span's weight is its inverse interference power: the number of samples present, times the
    // geometric mean of their precision, which one very quiet block cannot dominate. It is linear
    // between blocks' starts.
    double weight(double start, double length) {
        if (is_stale_) weighted();
        const double place =
            std::min(std::max(0.0, (start - origin()) * per_block_), known_.size() - 2.0);
        const int below = place;
        const double first = weight_from(below, length);
        return first + (place - below) * (weight_from(below + 1, length) - first);
    }

    // The floor's lower quartile over a span: the noise, and the packets too weak to be detected.
    // It is zero where no samples are present.
    float noise_power(double start, double length);

    struct Block {
        float power, floor;  // of the input, and as above
        float count, precision_sum;
    };
    const std::vector<Block>& blocks() const { return blocks_; }  // (blocks, antennas)

private:
    void weigh();
    double sum_weight(int first_block, double blocks) const;

    // Many tracks share each block, so its weight is kept until the window changes.
    double weight_from(int block, double length) {
        if (known_[block].length != length)
            known_[block] = {length, sum_weight(block, length * per_block_)};
        return known_[block].weight;
    }

    struct Known {
        double length = -1, weight = 0;
    };

    const Layout layout_;
    ThreadPool* const pool_;
    const ptrdiff_t length_, stride_;
    ptrdiff_t first_ = 0;
    int64_t head_;
    AlignedVector<Complex> residual_, pseudo_;
    AlignedVector<float> variance_, precision_, present_;
    std::vector<Block> blocks_;
    std::vector<char> changed_;
    std::vector<double> counts_, logs_;  // running sums over the blocks
    std::vector<Known> known_{changed_.size() + 2};
    const double per_block_ = 1.0 / layout_.block;
    float lowest_floor_ = 0;
    bool is_stale_ = false, is_uniform_ = false;
};

}  // namespace ura
