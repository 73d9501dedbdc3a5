// The twin of ../polynomial.rs.
#include "harness.h"

static double squared_error(const double *__restrict coefficients, size_t terms, size_t count) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        double t = -1 + 2.0 * i / (count - 1);
        double residual = std::copysign(1.0, t), power = 1;
        for (size_t j = 0; j < terms; j++) {
            residual -= coefficients[j] * power;
            power *= t;
        }
        total += residual * residual;
    }
    return 0.5 * total;
}

int main() {
    size_t terms = 128, count = 16'392;
    List coefficients = Random().list(terms, -1, 1);

    auto function = [&] { return squared_error(coefficients.data(), terms, count); };
    measure(function, [&] {
        List gradient(terms);
        __enzyme_autodiff((void *)squared_error, enzyme_dup, coefficients.data(), gradient.data(), terms, count);
        return gradient;
    });
}
