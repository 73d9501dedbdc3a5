// The twin of ../lstm.rs.
#include "harness.h"

static double sigmoid(double x) { return 1 / (1 + std::exp(-x)); }

static void advance(const double *layer, double *__restrict hidden, double *__restrict cell, double *__restrict signal,
                    size_t width) {
    const double *weight = layer, *bias = layer + 4 * width;
    for (size_t i = 0; i < width; i++) {
        double forget = sigmoid(signal[i] * weight[i] + bias[i]);
        double input = sigmoid(hidden[i] * weight[width + i] + bias[width + i]);
        double output = sigmoid(signal[i] * weight[2 * width + i] + bias[2 * width + i]);
        double change = std::tanh(hidden[i] * weight[3 * width + i] + bias[3 * width + i]);
        cell[i] = cell[i] * forget + input * change;
        hidden[i] = output * std::tanh(cell[i]);
        signal[i] = hidden[i];
    }
}

static void predict(const double *layers, const double *ends, double *state, const double *item, double *signal,
                    size_t depth, size_t width) {
    for (size_t i = 0; i < width; i++) signal[i] = item[i] * ends[i];
    for (size_t l = 0; l < depth; l++) {
        double *hidden = state + 2 * width * l;
        advance(layers + 8 * width * l, hidden, hidden + width, signal, width);
    }
    for (size_t i = 0; i < width; i++) signal[i] = signal[i] * ends[width + i] + ends[2 * width + i];
}

static double loss(const double *__restrict layers, const double *__restrict ends,
                   const double *__restrict initial_state, const double *__restrict sequence, size_t depth,
                   size_t width, size_t length) {
    size_t steps = length - 1;
    List state(initial_state, initial_state + depth * 2 * width), prediction(width);
    double total = 0;
    for (size_t t = 0; t < steps; t++) {
        predict(layers, ends, state.data(), sequence + t * width, prediction.data(), depth, width);
        double sum = 2;
        for (size_t i = 0; i < width; i++) sum += std::exp(prediction[i]);
        double normaliser = std::log(sum);
        for (size_t i = 0; i < width; i++) total += sequence[(t + 1) * width + i] * (prediction[i] - normaliser);
    }
    return -total / (steps * width);
}

int main() {
    size_t depth = 4, width = 14, length = 4096;
    Random random;
    List layers = random.list(depth * 8 * width, -1, 1);
    List ends = random.list(3 * width, -1, 1);
    List state = random.list(depth * 2 * width, -1, 1);
    List sequence = random.list(length * width, 0, 1);

    auto function = [&] {
        return loss(layers.data(), ends.data(), state.data(), sequence.data(), depth, width, length);
    };
    measure(function, [&] {
        List gradient(layers.size() + ends.size());
        __enzyme_autodiff((void *)loss, enzyme_dup, layers.data(), gradient.data(), enzyme_dup, ends.data(),
                          &gradient[layers.size()], enzyme_const, state.data(), enzyme_const, sequence.data(), depth,
                          width, length);
        return gradient;
    });
}
