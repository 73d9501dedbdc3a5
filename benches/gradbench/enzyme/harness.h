// Enzyme's entry points, and the twin of ../harness.rs: inputs, timing and checksums.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

extern int enzyme_const, enzyme_dup;
template <typename... Arguments> void __enzyme_autodiff(void *function, Arguments...);
template <typename... Arguments> void __enzyme_fwddiff(void *function, Arguments...);

using List = std::vector<double>;

class Random {
    uint64_t state = 0;

public:
    double between(double low, double high) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        return low + (high - low) * (double(state >> 40) / (1 << 24));
    }

    List list(size_t len, double low, double high) {
        List numbers(len);
        fill(numbers, low, high);
        return numbers;
    }

    template <typename Numbers> void fill(Numbers &numbers, double low, double high) {
        for (double &number : numbers) number = between(low, high);
    }
};

// Hides a value from the optimiser.
template <typename T> T black_box(T value) {
    asm volatile("" : : "r"(&value) : "memory");
    return value;
}

// The least time of some work in milliseconds, and its result. It runs at least twice, and for 250 ms.
// What it captures is hidden from the optimiser, so sizes do not become constants.
template <typename Work> auto least_time(Work work) {
    using Clock = std::chrono::steady_clock;
    auto since = [](auto start) { return std::chrono::duration<double, std::milli>(Clock::now() - start).count(); };
    auto begun = Clock::now();
    double least = INFINITY;
    for (int runs = 1;; runs++) {
        auto start = Clock::now();
        auto result = black_box((*black_box(&work))());
        least = std::min(least, since(start));
        if (runs >= 2 && since(begun) > 250) return std::pair(least, std::move(result));
    }
}

inline double peak_mb() {
    std::ifstream status("/proc/self/status");
    std::string word;
    while (status >> word && word != "VmHWM:") {}
    double kibibytes;
    return status >> kibibytes ? kibibytes * 1024 / 1e6 : NAN;
}

// Times both, and prints the fields of a `Measurement`. The derivative returns a `List`.
template <typename Function, typename Derivative> void measure(Function function, Derivative derivative) {
    double function_ms = least_time(function).first;
    auto [derivative_ms, numbers] = least_time(derivative);
    Random weights;
    double checksum = 0, magnitude = 0;
    for (double number : numbers) {
        double term = weights.between(-1, 1) * number;
        checksum += term;
        magnitude += std::abs(term);
    }
    std::printf("%g %g %g %.17g %.17g\n", function_ms, derivative_ms, peak_mb(), checksum, magnitude);
}
