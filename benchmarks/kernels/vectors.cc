// Kernels on our vector layer, against the same algorithms written with Highway.
#include <hwy/highway.h>

#include "codes/successive_cancellation.h"
#include "models/symbol.cc"  // its pilot kernels are private
#include "timing.h"
#include "vector/shuffle.h"

namespace ura::URA_ISA {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
static_assert(HWY_TARGET == HWY_AVX2);

void pilot_match(int length) {
    const Complex* pilot = noise<Complex>(length);
    Complex* residual = noise<Complex>(length);
    float* precision = weights_near_one(length);
    WindowView window{};
    window.residual = residual, window.variance = window.precision = precision;
    Track track{};
    track.shape.pilot = pilot, track.shape.pilot_length = length;
    Match sum{}, their_sum{};
    const auto ours = [&] { sum = match_pilot(Span(window, track, 0), track.shape); };
    const auto theirs = [=, &their_sum] {
        const hn::ScalableTag<float> d;
        const int32_t twice[] = {0, 0, 1, 1, 2, 2, 3, 3};
        const auto indices = hn::SetTableIndices(d, twice);
        auto along = hn::Zero(d), across = along, power = along;
        for (int t = 0; t < length; t += 4) {
            const auto x = hn::LoadU(d, &pilot[t].re), y = hn::LoadU(d, &residual[t].re);
            const auto weighted =
                x * hn::TableLookupLanes(hn::LoadDup128(d, precision + t), indices);
            along = hn::MulAdd(weighted, y, along), power = hn::MulAdd(weighted, x, power);
            across = hn::MulAdd(weighted, hn::Reverse2(d, y), across);
        }
        const auto total = [&](auto v) { return hn::GetLane(hn::SumOfLanes(d, v)); };
        their_sum = {total(along), total(hn::OddEven(hn::Neg(across), across)), total(power)};
    };
    const std::string name = "pilot match, " + std::to_string(length);
    race(name, {{"ours", ours}, {"Highway", theirs}});
    require_same(name, &sum.re, &their_sum.re, 3);
}

// The list decoder's inner loops, on a node of 128 LLRs.
template <int Count>
void list_operations() {
    using Paths = Lanes<Count>;
    constexpr int kHalf = 64, kStep = Paths::kWidth;
    const hn::CappedTag<int16_t, Count> d;
    Paths *const llrs = zeros<Paths>(2 * kHalf), *const flips = zeros<Paths>(kHalf);
    Paths *const child = zeros<Paths>(kHalf), *const their_child = zeros<Paths>(kHalf);
    Paths* const origin = zeros<Paths>(1);
    std::mt19937 random(1);
    for (int lane = 0; lane < Count; ++lane) {
        for (int i = 0; i < 2 * kHalf; ++i) llrs[i].lane[lane] = int(random() % 2000) - 1000;
        for (int i = 0; i < kHalf; ++i) flips[i].lane[lane] = -int(random() % 2);
        origin->lane[lane] = random() % Count;
    }
    const auto compare = [&](std::string name, auto ours, auto theirs) {
        name += ", list " + std::to_string(Count);
        race(name, {{"ours", ours}, {"Highway", theirs}});
        require_same(name, (int16_t*)child, (int16_t*)their_child, kHalf * Count);
    };

    const auto our_check = [=] {
        for (int i = 0; i < kHalf; ++i) {
            child[i] =
                each([](auto a, auto b) { return check_node(a, b); }, llrs[i], llrs[kHalf + i]);
        }
    };
    const auto their_check = [=] {
        const int16_t *upper = llrs->lane, *lower = llrs[kHalf].lane;
        int16_t* out = their_child->lane;
#pragma GCC unroll 2
        for (int i = 0; i < kHalf * Count; i += kStep) {
            const auto a = hn::Load(d, upper + i), b = hn::Load(d, lower + i);
            hn::Store(hn::Max(hn::Min(a, b), hn::Neg(hn::Max(a, b))), d, out + i);
        }
    };
    compare("check nodes", our_check, their_check);

    const auto our_variable = [=] {
        const Shuffle<Count> follow(*origin);
        for (int i = 0; i < kHalf; ++i) {
            child[i] = each([](auto a, auto b, auto flip) { return variable_node(a, b, flip); },
                            follow(llrs[i]), follow(llrs[kHalf + i]), flips[i]);
        }
    };
    // Highway 1.0 has no lookup of 16-bit lanes, so this is our ByteShuffle in its terms.
    const auto their_variable = [=] {
        const Paths *in = llrs, *signs = flips;
        Paths* out = their_child;
        decltype(hn::Zero(d)) controls[Paths::kParts][Count / 8];
        for (int p = 0; p < Paths::kParts; ++p) {
            const auto source = hn::Load(d, origin->lane + p * kStep);
            const auto bytes = (source & hn::Set(d, 7)) * hn::Set(d, 0x202) + hn::Set(d, 0x100);
            for (int group = 0; group < Count / 8; ++group) {
                controls[p][group] = hn::IfThenElse(hn::ShiftRight<3>(source) == hn::Set(d, group),
                                                    bytes, hn::Set(d, -1));
            }
        }
        const auto follow = [&](const Paths& values, int p) {
            auto sum = hn::Zero(d);
            for (int group = 0; group < Count / 8; ++group) {
                sum |= hn::TableLookupBytesOr0(hn::LoadDup128(d, values.lane + 8 * group),
                                               controls[p][group]);
            }
            return sum;
        };
        for (int i = 0; i < kHalf; ++i) {
            decltype(hn::Zero(d)) parts[Paths::kParts];
            for (int p = 0; p < Paths::kParts; ++p) {
                const auto flip = hn::Load(d, signs[i].lane + p * kStep);
                parts[p] = follow(in[kHalf + i], p) + ((follow(in[i], p) ^ flip) - flip);
            }
            for (int p = 0; p < Paths::kParts; ++p) hn::Store(parts[p], d, out[i].lane + p * kStep);
        }
    };
    compare("reordered variable nodes", our_variable, their_variable);

    const auto our_count = [=] {
        for (int i = 0; i < kHalf; ++i) child[i].lane[0] = below(llrs[i], i).size();
    };
    const auto their_count = [=] {
        for (int i = 0; i < kHalf; ++i) {
            int count = 0;
            for (int first = 0; first < Count; first += kStep) {
                count += hn::CountTrue(d, hn::Load(d, llrs[i].lane + first) < hn::Set(d, i));
            }
            their_child[i].lane[0] = count;
        }
    };
    std::fill_n(child, kHalf, Paths::all(0)), std::fill_n(their_child, kHalf, Paths::all(0));
    compare("counting paths below a limit", our_count, their_count);
}

}  // namespace
}  // namespace ura::URA_ISA

int main() {
    using namespace ura::URA_ISA;
    pilot_match(3000);
    list_operations<8>();
    list_operations<32>();
}
