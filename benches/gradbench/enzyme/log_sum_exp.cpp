// The twin of ../log_sum_exp.rs.
#include "harness.h"

static double log_sum_exp(const double *__restrict x, size_t n) {
    double largest = x[0];
    for (size_t i = 1; i < n; i++) largest = std::max(largest, x[i]);
    double sum = 0;
    for (size_t i = 0; i < n; i++) sum += std::exp(x[i] - largest);
    return largest + std::log(sum);
}

int main() {
    List x = Random().list(1'280'000, 0, 1);

    auto function = [&] { return log_sum_exp(x.data(), x.size()); };
    measure(function, [&] {
        List gradient(x.size());
        __enzyme_autodiff((void *)log_sum_exp, enzyme_dup, x.data(), gradient.data(), x.size());
        return gradient;
    });
}
