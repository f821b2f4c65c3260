// Times rivals in turn, and prints a tab-separated line for each: kernel, side, microseconds.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <functional>
#include <random>
#include <string>
#include <vector>

struct Side {
    const char* name;
    std::function<void()> run;
};

inline double cpu_microseconds(const Side& side, int calls) {
    timespec start, stop;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    for (int i = 0; i < calls; ++i) side.run();
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &stop);
    return ((stop.tv_sec - start.tv_sec) * 1e6 + (stop.tv_nsec - start.tv_nsec) * 1e-3) / calls;
}

// The median of rounds of about two milliseconds each.
inline void race(const std::string& kernel, const std::vector<Side>& sides) {
    constexpr int kRounds = 41;
    const int calls = 1 + 2000 / cpu_microseconds(sides[0], 20);
    std::vector<std::vector<double>> times(sides.size());
    for (int round = 0; round < kRounds; ++round) {
        for (size_t s = 0; s < sides.size(); ++s) {
            sides[s].run();  // fills the cache
            times[s].push_back(cpu_microseconds(sides[s], calls));
        }
    }
    for (size_t s = 0; s < sides.size(); ++s) {
        std::sort(times[s].begin(), times[s].end());
        std::printf("%s\t%s\t%g\n", kernel.c_str(), sides[s].name, times[s][kRounds / 2]);
    }
}

// Ends the program unless the two sides agree, and have computed something.
template <class T>
void require_same(const std::string& kernel, const T* ours, const T* theirs, int count) {
    double error = 0, energy = 0;
    for (int i = 0; i < count; ++i) {
        error += std::pow(ours[i] - theirs[i], 2), energy += std::pow(ours[i], 2);
    }
    if (error < 1e-9 * energy) return;
    std::fprintf(stderr, "%s: the results differ\n", kernel.c_str());
    std::exit(1);
}

// Aligned for any vector, and kept until the program ends.
template <class T>
T* zeros(size_t count) {
    return new (std::align_val_t{64}) T[count]();
}

template <class T>
T* noise(size_t count) {
    static std::mt19937 random(1);
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    T* values = zeros<T>(count);
    std::generate_n((float*)values, count * sizeof(T) / 4, [&] { return normal(random); });
    return values;
}

inline float* weights_near_one(size_t count) {
    float* weights = noise<float>(count);
    for (size_t i = 0; i < count; ++i) weights[i] = 1 + 0.1f * weights[i];
    return weights;
}
