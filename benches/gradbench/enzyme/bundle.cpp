// The twin of ../bundle.rs.
#include "harness.h"

struct Camera {
    double rotation[3], centre[3], focal_length, principal_point[2], distortion[2];
};

struct Observation {
    size_t camera, point;
    double weight, pixel[2];
};

static double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static void cross(const double *a, const double *b, double *product) {
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

static void rotate(const double *rotation, const double *point, double *rotated) {
    double squared_angle = dot(rotation, rotation), across[3];
    if (squared_angle == 0) {
        cross(rotation, point, across);
        for (int i = 0; i < 3; i++) rotated[i] = point[i] + across[i];
        return;
    }
    double angle = std::sqrt(squared_angle), sin = std::sin(angle), cos = std::cos(angle), axis[3];
    for (int i = 0; i < 3; i++) axis[i] = rotation[i] / angle;
    cross(axis, point, across);
    double along = dot(axis, point) * (1 - cos);
    for (int i = 0; i < 3; i++) rotated[i] = point[i] * cos + across[i] * sin + axis[i] * along;
}

static void project(const Camera *camera, const double *point, double *projected) {
    double offset[3], seen[3];
    for (int i = 0; i < 3; i++) offset[i] = point[i] - camera->centre[i];
    rotate(camera->rotation, offset, seen);
    double u = seen[0] / seen[2], v = seen[1] / seen[2], r2 = u * u + v * v;
    double scale = camera->focal_length * (1 + camera->distortion[0] * r2 + camera->distortion[1] * r2 * r2);
    projected[0] = scale * u + camera->principal_point[0];
    projected[1] = scale * v + camera->principal_point[1];
}

static void reprojection_error(const Camera *camera, const double *point, const double *weight, const double *pixel,
                               double *__restrict error) {
    double projected[2];
    project(camera, point, projected);
    error[0] = *weight * (projected[0] - pixel[0]);
    error[1] = *weight * (projected[1] - pixel[1]);
}

int main() {
    Random random;
    std::vector<Camera> cameras(372);
    for (Camera &camera : cameras) {
        random.fill(camera.rotation, -0.25, 0.25);
        random.fill(camera.centre, -1, 1);
        camera.focal_length = random.between(1, 2);
        random.fill(camera.principal_point, -0.5, 0.5);
        random.fill(camera.distortion, -0.125, 0.125);
    }
    size_t point_count = 47'423;
    List points = random.list(3 * point_count, 8, 12);
    std::vector<Observation> observations(204'472);
    for (size_t i = 0; i < observations.size(); i++) {
        observations[i] = {i % cameras.size(), i % point_count, random.between(0.5, 1.5), {}};
        random.fill(observations[i].pixel, 0, 2);
    }

    auto function = [&] {
        List errors(2 * observations.size());
        for (size_t i = 0; i < observations.size(); i++) {
            const Observation &o = observations[i];
            reprojection_error(&cameras[o.camera], &points[3 * o.point], &o.weight, o.pixel, &errors[2 * i]);
        }
        return errors;
    };
    measure(function, [&] {
        // A row has the derivatives by the camera, the point and the weight.
        constexpr size_t point_at = sizeof(Camera) / sizeof(double), weight_at = point_at + 3, row_len = weight_at + 1;
        List jacobian(2 * observations.size() * row_len);
        double *row = jacobian.data();
        for (const Observation &o : observations) {
            for (int i = 0; i < 2; i++, row += row_len) {
                double error[2], unit[2] = {};
                unit[i] = 1;
                __enzyme_autodiff((void *)reprojection_error, enzyme_dup, &cameras[o.camera], row, enzyme_dup,
                                  &points[3 * o.point], row + point_at, enzyme_dup, &o.weight, row + weight_at,
                                  enzyme_const, o.pixel, enzyme_dup, error, unit);
            }
        }
        return jacobian;
    });
}
