// The twin of ../mixture.rs. Its argument is mixture_d32 or mixture_d3.
#include "harness.h"

static double log_sum_exp(const double *x, size_t n) {
    double largest = x[0];
    for (size_t i = 1; i < n; i++) largest = std::max(largest, x[i]);
    double sum = 0;
    for (size_t i = 0; i < n; i++) sum += std::exp(x[i] - largest);
    return largest + std::log(sum);
}

static double squared_norm(const double *x, size_t n) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) sum += x[i] * x[i];
    return sum;
}

static void triangular_product(const double *diagonal, const double *lower, const double *x,
                               double *__restrict product, size_t d) {
    for (size_t i = 0; i < d; i++) {
        const double *row = lower + i * (i - 1) / 2;
        double sum = diagonal[i] * x[i];
        for (size_t j = 0; j < i; j++) sum += row[j] * x[j];
        product[i] = sum;
    }
}

static double log_posterior(const double *__restrict log_weights, const double *__restrict means,
                            const double *__restrict factors, const double *__restrict points, size_t count,
                            size_t components, size_t d) {
    size_t factor_len = d * (d + 1) / 2;

    List diagonals(components * d), log_determinants(components);
    double prior = 0;
    for (size_t k = 0; k < components; k++) {
        const double *factor = factors + k * factor_len;
        for (size_t i = 0; i < d; i++) {
            diagonals[k * d + i] = std::exp(factor[i]);
            log_determinants[k] += factor[i];
        }
        prior -= 0.5 * squared_norm(factor + d, factor_len - d);
    }
    prior -= 0.5 * squared_norm(diagonals.data(), components * d);

    List centred(d), whitened(d), terms(components);
    double likelihood = 0;
    for (size_t p = 0; p < count; p++) {
        for (size_t k = 0; k < components; k++) {
            for (size_t i = 0; i < d; i++) centred[i] = points[p * d + i] - means[k * d + i];
            triangular_product(&diagonals[k * d], factors + k * factor_len + d, centred.data(), whitened.data(), d);
            terms[k] = log_weights[k] + log_determinants[k] - 0.5 * squared_norm(whitened.data(), d);
        }
        likelihood += log_sum_exp(terms.data(), components);
    }
    return likelihood - count * log_sum_exp(log_weights, components) + prior;
}

static void run(size_t count, size_t components, size_t d) {
    Random random;
    List log_weights = random.list(components, -1, 1);
    List means = random.list(components * d, -1, 1);
    List factors = random.list(components * d * (d + 1) / 2, -0.5, 0.5);
    List points = random.list(count * d, -2, 2);

    auto function = [&] {
        return log_posterior(log_weights.data(), means.data(), factors.data(), points.data(), count, components, d);
    };
    measure(function, [&] {
        List gradient(log_weights.size() + means.size() + factors.size());
        double *by_weights = gradient.data(), *by_means = by_weights + components;
        double *by_factors = by_means + means.size();
        __enzyme_autodiff((void *)log_posterior, enzyme_dup, log_weights.data(), by_weights, enzyme_dup, means.data(),
                          by_means, enzyme_dup, factors.data(), by_factors, enzyme_const, points.data(), count,
                          components, d);
        return gradient;
    });
}

int main(int argc, char **argv) {
    std::string name = argc == 2 ? argv[1] : "";
    if (name == "mixture_d32") {
        run(1000, 25, 32);
    } else if (name == "mixture_d3") {
        run(20'000, 5, 3);
    } else {
        std::fputs("usage: mixture mixture_d32 | mixture_d3\n", stderr);
        return 2;
    }
}
