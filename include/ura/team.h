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

// Batches last well under a millisecond, so helpers spin for a while before they sleep.
class Team {
public:
    explicit Team(int threads);  // counting the caller's
    ~Team();

    // Calls work(0) to work(count - 1), each once. `work` must not throw.
    void share(int count, const std::function<void(int)>& work);

private:
    void help();
    bool take_one();

    std::vector<std::thread> helpers_;
    std::mutex sharing_, sleeping_;
    std::condition_variable wake_;
    const std::function<void(int)>* work_ = nullptr;
    std::atomic<int> unclaimed_{0}, unfinished_{0}, sleepers_{0};
    std::atomic<bool> closing_{false};
};

}  // namespace ura
