#include "ura/window.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "ura/kernels.h"

namespace ura {
namespace {

constexpr float kSilence = 1e-30f;  // its inverse still fits a float
constexpr float kQuietest = 1e-7f;  // of the input: more weight would drown the rest in a transform
constexpr int kSpareHops = 4;       // the arrays slide this far before they are copied back

const Window::Layout& checked(const Window::Layout& layout) {
    const auto is_whole = [&](int length) { return length > 0 && length % layout.block == 0; };
    if (layout.antennas < 1 || layout.antennas > kMaxAntennas || layout.block < 1 ||
        !is_whole(layout.behind) || !is_whole(layout.ahead) || !is_whole(layout.hop) ||
        layout.hop > layout.behind) {
        throw std::invalid_argument("a window has 1 to 64 antennas, and lengths of whole blocks");
    }
    return layout;
}

template <class T>
void shift(T* values, ptrdiff_t length, ptrdiff_t by) {
    std::fill(std::copy(values + by, values + length, values), values + length, T{});
}

}  // namespace

Window::Window(const Layout& layout, int64_t head, ThreadPool* pool)
    : layout_(checked(layout)),
      pool_(pool),
      length_(ptrdiff_t{layout.behind} + layout.ahead),
      stride_(length_ + kSpareHops * ptrdiff_t{layout.hop}),
      head_(head),
      residual_(layout.antennas * stride_),
      pseudo_(layout.has_pseudo ? residual_.size() : 0),
      variance_(residual_.size()),
      precision_(residual_.size()),
      present_(residual_.size()),
      blocks_(layout.behind / layout.block * layout.antennas),
      changed_(layout.behind / layout.block),
      counts_(changed_.size() + 1),
      logs_(counts_.size()) {}

void Window::advance(const Complex* samples, const bool* present) {
    const auto [antennas, behind, ahead, hop, block, depth, has_pseudo] = layout_;
    head_ += hop, first_ += hop;
    if (first_ + length_ > stride_) {
        for (ptrdiff_t row = 0; row < antennas * stride_; row += stride_) {
            for (auto* array : {&variance_, &precision_, &present_}) {
                shift(array->data() + row, stride_, first_);
            }
            shift(residual_.data() + row, stride_, first_);
            if (has_pseudo) shift(pseudo_.data() + row, stride_, first_);
        }
        first_ = 0;
    }
    shift(blocks_.data(), blocks_.size(), hop / block * antennas);
    shift(changed_.data(), changed_.size(), hop / block);
    for (ptrdiff_t a = 0; a < antennas; ++a) {
        for (int t = 0; t < hop; t += block) {
            const ptrdiff_t to = a * stride_ + first_ + behind - hop + t, from = a * hop + t;
            Block& added = blocks_[(behind - hop + t) / block * antennas + a];
            kernels().add_block(block, samples + from, present + from, &residual_[to],
                                &present_[to], &added.power, &added.count);
            added.floor = added.power;
        }
    }
    mark_changed(head_ - hop, hop);

    // The third loudest block is a packet's, where the loudest may be an impulse's.
    std::vector<float> powers(2 * antennas + 1);
    for (const Block& each : blocks_) powers.push_back(each.power);
    std::nth_element(powers.begin(), powers.end() - 2 * antennas - 1, powers.end());
    lowest_floor_ = kQuietest * powers.end()[-2 * antennas - 1];
    for (size_t k = 0; k < blocks_.size(); ++k) {
        changed_[k / antennas] |= blocks_[k].floor > 0 && blocks_[k].floor < lowest_floor_;
    }
}

WindowView Window::unweighted() {
    return {layout_.antennas,
            length_,
            stride_,
            double(origin()),
            residual_.data() + first_,
            layout_.has_pseudo ? pseudo_.data() + first_ : nullptr,
            variance_.data() + first_,
            precision_.data() + first_};
}

WindowView Window::weighted() {
    if (std::exchange(is_stale_, false) && !is_uniform_) weigh();
    return unweighted();
}

void Window::mark_changed(double start, double length) {
    const auto block_of = [&](double at) {
        return int(std::clamp((at - origin()) / layout_.block, 0.0, double(changed_.size())));
    };
    std::fill(changed_.begin() + block_of(start),
              changed_.begin() + block_of(start + length - 1 + layout_.block), true);
    is_stale_ = true;
}

void Window::weigh_equally(float precision) {
    is_uniform_ = true;
    for (ptrdiff_t row = first_; row < layout_.antennas * stride_; row += stride_) {
        for (ptrdiff_t t = row; t < row + length_; ++t) precision_[t] = present_[t] * precision;
        std::fill_n(&variance_[row], length_, 0.f);
        if (layout_.has_pseudo) std::fill_n(&pseudo_[row], length_, Complex{});
    }
}

void Window::weigh() {
    const int antennas = layout_.antennas, count = changed_.size();
    std::fill(known_.begin(), known_.end(), Known{});
    std::vector<ptrdiff_t> due;
    due.reserve(count);
    for (int k = 0; k < count; ++k) {
        if (std::exchange(changed_[k], false)) due.push_back(k);
    }
    share(pool_, due.size(), [&](int k) {
        for (int a = 0; a < antennas; ++a) {
            Block& block = blocks_[due[k] * antennas + a];
            const ptrdiff_t at = a * stride_ + first_ + due[k] * layout_.block;
            if (block.power < kSilence) continue;
            block.precision_sum =
                kernels().weigh_block({layout_.block, &residual_[at], &variance_[at], &present_[at],
                                       std::max(layout_.depth * block.power, lowest_floor_),
                                       &block.floor, &precision_[at]});
        }
    });
    for (int k = 0; k < count; ++k) {
        float sum = 0, present = 0;
        for (int a = k * antennas; a < (k + 1) * antennas; ++a) {
            sum += blocks_[a].precision_sum, present += blocks_[a].count;
        }
        counts_[k + 1] = counts_[k] + (sum > 0 ? present : 0);
        logs_[k + 1] = logs_[k] + (sum > 0 ? present * std::log(sum / present) : 0);
    }
}

double Window::sum_weight(int first_block, double blocks) const {
    const double stop = std::min(first_block + blocks, counts_.size() - 1.000001);
    const int first = std::min(first_block, int(counts_.size()) - 1), last = stop;
    const auto sum = [&](const std::vector<double>& sums) {
        return sums[last] + (stop - last) * (sums[last + 1] - sums[last]) - sums[first];
    };
    const double count = sum(counts_);
    return count > 0.5 ? count * std::exp(float(sum(logs_) / count)) : 0;
}

float Window::noise_power(double start, double length) {
    weighted();
    const int count = changed_.size(), antennas = layout_.antennas;
    const int first = std::clamp((start - origin()) / layout_.block, 0.0, count - 1.0);
    const int stop = std::clamp(first + length / layout_.block, first + 1.0, double(count));
    std::vector<float> floors;
    floors.reserve((stop - first) * antennas);
    for (int k = first * antennas; k < stop * antennas; ++k) {
        if (blocks_[k].precision_sum > 0) floors.push_back(blocks_[k].floor);
    }
    if (floors.empty()) return 0;
    std::nth_element(floors.begin(), floors.begin() + floors.size() / 4, floors.end());
    return floors[floors.size() / 4];
}

}  // namespace ura
