// The twin of ../runge_kutta.rs.
#include "harness.h"

static void rates(const double *x, const double *y, double *__restrict slope, size_t n) {
    slope[0] = x[0];
    for (size_t i = 1; i < n; i++) slope[i] = x[i] * y[i - 1];
}

static void euler_step(const double *y, const double *slope, double h, double *__restrict trial, size_t n) {
    for (size_t i = 0; i < n; i++) trial[i] = y[i] + h * slope[i];
}

static double last_unknown(const double *__restrict x, size_t n, size_t steps) {
    double h = 2.0 / steps;
    List y(n), trial(n), k1(n), k2(n), k3(n), k4(n);
    for (size_t step = 0; step < steps; step++) {
        rates(x, y.data(), k1.data(), n);
        euler_step(y.data(), k1.data(), 0.5 * h, trial.data(), n);
        rates(x, trial.data(), k2.data(), n);
        euler_step(y.data(), k2.data(), 0.5 * h, trial.data(), n);
        rates(x, trial.data(), k3.data(), n);
        euler_step(y.data(), k3.data(), h, trial.data(), n);
        rates(x, trial.data(), k4.data(), n);
        for (size_t i = 0; i < n; i++) y[i] += h / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]);
    }
    return y[n - 1];
}

int main() {
    size_t n = 32, steps = 30'000;
    List x = Random().list(n, 0.5, 1.5);

    auto function = [&] { return last_unknown(x.data(), n, steps); };
    measure(function, [&] {
        List gradient(n);
        __enzyme_autodiff((void *)last_unknown, enzyme_dup, x.data(), gradient.data(), n, steps);
        return gradient;
    });
}
