// The twin of ../kmeans.rs, in forward mode over reverse mode.
#include "harness.h"

static double squared_distance(const double *a, const double *b, size_t d) {
    double sum = 0;
    for (size_t i = 0; i < d; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

static double cost(const double *__restrict centres, const double *__restrict points, size_t clusters, size_t count,
                   size_t d) {
    double total = 0;
    for (size_t p = 0; p < count; p++) {
        double nearest = INFINITY;
        for (size_t k = 0; k < clusters; k++) {
            nearest = std::min(nearest, squared_distance(points + p * d, centres + k * d, d));
        }
        total += nearest;
    }
    return total;
}

static void cost_gradient(const double *__restrict centres, double *__restrict gradient,
                          const double *__restrict points, size_t clusters, size_t count, size_t d) {
    __enzyme_autodiff((void *)cost, enzyme_dup, centres, gradient, enzyme_const, points, clusters, count, d);
}

int main() {
    size_t clusters = 100, count = 10'000, d = 16;
    Random random;
    List centres = random.list(clusters * d, 0, 1);
    List points = random.list(count * d, 0, 1);
    List ones(centres.size(), 1);

    auto function = [&] { return cost(centres.data(), points.data(), clusters, count, d); };
    measure(function, [&] {
        List both(2 * centres.size());
        double *gradient = both.data(), *diagonal = gradient + centres.size();
        __enzyme_fwddiff((void *)cost_gradient, enzyme_dup, centres.data(), ones.data(), enzyme_dup, gradient, diagonal,
                         enzyme_const, points.data(), clusters, count, d);
        return both;
    });
}
