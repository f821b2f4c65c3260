#include "ura/thread_pool.h"

#include <algorithm>
#include <chrono>
#include <stdexcept>

namespace ura {
namespace {

// Longer than most of the caller's pauses between batches. An idle receiver's helpers sleep.
constexpr std::chrono::microseconds kSpinTime{300};

inline void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

}  // namespace

void BackOff::wait() { ++spins_ < 2000 ? relax() : std::this_thread::yield(); }

ThreadPool::ThreadPool(int threads) : threads_(threads) {
    if (threads < 1 || threads > 64) throw std::invalid_argument("a pool has 1 to 64 threads");
    for (int i = 1; i < threads; ++i) helpers_.emplace_back(&ThreadPool::help, this);
}

ThreadPool::~ThreadPool() {
    {
        const std::lock_guard lock(sleeping_);
        closing_ = true;
    }
    wake_.notify_all();
    for (auto& helper : helpers_) helper.join();
}

void ThreadPool::share(int count, const std::function<void(int)>& work) {
    if (helpers_.empty() || count < 2) {
        while (count) work(--count);
        return;
    }
    const std::lock_guard one_batch(sharing_);
    work_ = &work;
    unfinished_ = count;
    unclaimed_ = Range{0, count};
    if (sleepers_) {
        const std::lock_guard lock(sleeping_);
        wake_.notify_all();
    }
    while (take_some(true)) {
    }
    for (BackOff back_off; unfinished_;) back_off.wait();
}

bool ThreadPool::take_some(bool from_end) {
    Range left = unclaimed_, rest;
    int count;
    do {
        if (!left.size()) return false;
        count = std::max(1, left.size() / (4 * threads_));
        rest =
            from_end ? Range{left.first, left.stop - count} : Range{left.first + count, left.stop};
    } while (!unclaimed_.compare_exchange_weak(left, rest));
    for (int i = 0; i < count; ++i) (*work_)(from_end ? left.stop - 1 - i : left.first + i);
    unfinished_ -= count;
    return true;
}

void ThreadPool::help() {
    using Clock = std::chrono::steady_clock;
    for (auto busy_at = Clock::now(); !closing_; relax()) {
        if (take_some(false)) {
            busy_at = Clock::now();
        } else if (Clock::now() - busy_at > kSpinTime) {
            std::unique_lock lock(sleeping_);
            ++sleepers_;
            wake_.wait(lock, [&] { return unclaimed_.load().size() || closing_; });
            --sleepers_;
            busy_at = Clock::now();
        }
    }
}

}  // namespace ura
