#include "ura/team.h"

#include <chrono>
#include <stdexcept>

namespace ura {
namespace {

constexpr std::chrono::microseconds kSpinTime{500};

inline void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

}  // namespace

Team::Team(int threads) {
    if (threads < 1 || threads > 64) throw std::invalid_argument("a team has 1 to 64 threads");
    for (int i = 1; i < threads; ++i) helpers_.emplace_back(&Team::help, this);
}

Team::~Team() {
    {
        const std::lock_guard lock(sleeping_);
        closing_ = true;
    }
    wake_.notify_all();
    for (auto& helper : helpers_) helper.join();
}

void Team::share(int count, const std::function<void(int)>& work) {
    if (helpers_.empty() || count < 2) {
        for (int i = 0; i < count; ++i) work(i);
        return;
    }
    const std::lock_guard one_batch(sharing_);
    work_ = &work;
    unfinished_ = count;
    unclaimed_ = count;
    if (sleepers_) {
        const std::lock_guard lock(sleeping_);
        wake_.notify_all();
    }
    while (take_one()) {
    }
    for (int spins = 0; unfinished_; ++spins) spins < 2000 ? relax() : std::this_thread::yield();
}

bool Team::take_one() {
    int left = unclaimed_;
    while (left && !unclaimed_.compare_exchange_weak(left, left - 1)) {
    }
    if (!left) return false;
    (*work_)(left - 1);
    --unfinished_;
    return true;
}

void Team::help() {
    using Clock = std::chrono::steady_clock;
    for (auto busy_at = Clock::now(); !closing_; relax()) {
        if (take_one()) {
            busy_at = Clock::now();
        } else if (Clock::now() - busy_at > kSpinTime) {
            std::unique_lock lock(sleeping_);
            ++sleepers_;
            wake_.wait(lock, [&] { return unclaimed_ || closing_; });
            --sleepers_;
            busy_at = Clock::now();
        }
    }
}

}  // namespace ura
