// Threads that share short batches of independent work.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace ura {

// Waiting for another thread: briefly by spinning, then by giving way to it.
class BackOff {
public:
    void wait();

private:
    int64_t spins_ = 0;
};

// Batches last well under a millisecond, so helpers spin for a while before they sleep.
class ThreadPool {
public:
    explicit ThreadPool(int threads);  // counting the caller's
    ~ThreadPool();

    // Calls work(0) to work(count - 1), each once. The caller goes down from the last and helpers
    // go up from the first, so each meets the data that it had before. `work` must not throw.
    void share(int count, const std::function<void(int)>& work);

private:
    struct alignas(8) Range {
        int first, stop;
        int size() const { return stop - first; }
    };

    void help();
    bool take_some(bool from_end);

    const int threads_;
    std::vector<std::thread> helpers_;
    std::mutex sharing_, sleeping_;
    std::condition_variable wake_;
    alignas(64) const std::function<void(int)>* work_ = nullptr;
    std::atomic<Range> unclaimed_{Range{0, 0}};
    std::atomic<int> unfinished_{0}, sleepers_{0};
    std::atomic<bool> closing_{false};
};

// The same on the caller's thread alone where there is no pool.
template <class Work>
void share(ThreadPool* pool, int count, Work work) {
    if (pool) return pool->share(count, work);
    while (count) work(--count);
}

}  // namespace ura
