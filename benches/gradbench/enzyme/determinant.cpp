// The twin of ../determinant.rs.
#include <numeric>

#include "harness.h"

static double minor(const double *__restrict matrix, size_t n, size_t *__restrict columns, size_t len) {
    size_t row = n - len;
    if (len == 1) return matrix[row * n + columns[0]];
    double sum = 0;
    for (size_t j = 0; j < len; j++) {
        std::swap(columns[0], columns[j]);
        double sign = j == 0 ? 1 : -1;
        double entry = matrix[row * n + columns[0]];
        sum += sign * entry * minor(matrix, n, columns + 1, len - 1);
        std::swap(columns[0], columns[j]);
    }
    return sum;
}

static double determinant(const double *__restrict matrix, size_t n) {
    std::vector<size_t> columns(n);
    std::iota(columns.begin(), columns.end(), 0);
    return minor(matrix, n, columns.data(), n);
}

int main() {
    size_t n = 9;
    List matrix = Random().list(n * n, -1, 1);

    auto function = [&] { return determinant(matrix.data(), n); };
    measure(function, [&] {
        List gradient(n * n);
        __enzyme_autodiff((void *)determinant, enzyme_dup, matrix.data(), gradient.data(), n);
        return gradient;
    });
}
