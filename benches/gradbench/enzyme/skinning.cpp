// The twin of ../skinning.rs, in forward mode.
#include <array>

#include "harness.h"

constexpr size_t FINGERS = 5, BONES = 4 * FINGERS + 2, PARAMETERS = 4 * FINGERS + 6;

using Point = std::array<double, 3>;
using Transform = std::array<std::array<double, 4>, 3>;

struct Bone {
    int parent; // Negative for the root.
    Transform rest_to_parent, mesh_to_rest;
};

struct Hand {
    std::vector<Bone> bones;
    std::vector<Point> vertices;
    List weights;
};

struct Target {
    size_t vertex;
    Point position;
};

static Transform compose(const Transform &a, const Transform &b) {
    Transform product;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 4; j++) product[i][j] = a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j];
        product[i][3] += a[i][3];
    }
    return product;
}

static Point transformed(const Transform &t, const Point &p) {
    Point image;
    for (int i = 0; i < 3; i++) image[i] = t[i][0] * p[0] + t[i][1] * p[1] + t[i][2] * p[2] + t[i][3];
    return image;
}

static Transform joint(double bend, double spread) {
    double sin_x = std::sin(bend), cos_x = std::cos(bend), sin_z = std::sin(spread), cos_z = std::cos(spread);
    return {{
        {cos_z, -sin_z * cos_x, sin_z * sin_x, 0},
        {sin_z, cos_z * cos_x, -cos_z * sin_x, 0},
        {0, sin_x, cos_x, 0},
    }};
}

static Transform placement(const double *rotation, const double *translation) {
    double angle = std::sqrt(rotation[0] * rotation[0] + rotation[1] * rotation[1] + rotation[2] * rotation[2]);
    double x = rotation[0] / angle, y = rotation[1] / angle, z = rotation[2] / angle;
    double sin = std::sin(angle), cos = std::cos(angle), versine = 1 - cos;
    return {{
        {x * x * versine + cos, x * y * versine - z * sin, x * z * versine + y * sin, translation[0]},
        {x * y * versine + z * sin, y * y * versine + cos, y * z * versine - x * sin, translation[1]},
        {x * z * versine - y * sin, y * z * versine + x * sin, z * z * versine + cos, translation[2]},
    }};
}

static std::vector<Transform> pose_bones(const double *angles, const std::vector<Bone> &bones) {
    List bends(bones.size()), spreads(bones.size());
    for (size_t finger = 0; finger < FINGERS; finger++) {
        size_t knuckle = 4 * finger + 2;
        spreads[knuckle] = angles[4 * finger];
        for (size_t i = 0; i < 3; i++) bends[knuckle + i] = angles[4 * finger + 1 + i];
    }
    std::vector<Transform> posed(bones.size());
    for (size_t b = 0; b < bones.size(); b++) {
        Transform to_parent = compose(bones[b].rest_to_parent, joint(bends[b], spreads[b]));
        posed[b] = bones[b].parent < 0 ? to_parent : compose(posed[bones[b].parent], to_parent);
    }
    return posed;
}

static void offsets(const double *__restrict pose, const Hand *hand, const Target *targets, size_t target_count,
                    double *__restrict result) {
    size_t count = hand->vertices.size();
    std::vector<Transform> posed = pose_bones(pose + 6, hand->bones);
    std::vector<Point> skin(count);
    for (size_t b = 0; b < hand->bones.size(); b++) {
        Transform transform = compose(posed[b], hand->bones[b].mesh_to_rest);
        for (size_t v = 0; v < count; v++) {
            Point moved = transformed(transform, hand->vertices[v]);
            for (int i = 0; i < 3; i++) skin[v][i] += hand->weights[b * count + v] * moved[i];
        }
    }
    Transform to_world = placement(pose, pose + 3);
    for (size_t t = 0; t < target_count; t++) {
        Point placed = transformed(to_world, skin[targets[t].vertex]);
        for (int i = 0; i < 3; i++) result[3 * t + i] = targets[t].position[i] - placed[i];
    }
}

int main() {
    Random random;
    List pose = random.list(PARAMETERS, -1, 1);
    Hand hand{std::vector<Bone>(BONES), std::vector<Point>(544), {}};
    for (size_t b = 0; b < BONES; b++) {
        hand.bones[b].parent = b % 4 == 1 ? 0 : int(b) - 1;
        for (auto &row : hand.bones[b].rest_to_parent) random.fill(row, -1, 1);
        for (auto &row : hand.bones[b].mesh_to_rest) random.fill(row, -1, 1);
    }
    for (Point &vertex : hand.vertices) random.fill(vertex, -1, 1);
    hand.weights = random.list(BONES * hand.vertices.size(), 0, 0.125);
    std::vector<Target> targets(100);
    for (size_t t = 0; t < targets.size(); t++) {
        targets[t].vertex = 5 * t;
        random.fill(targets[t].position, -1, 1);
    }
    size_t rows = 3 * targets.size();

    auto function = [&] {
        List result(rows);
        offsets(pose.data(), &hand, targets.data(), targets.size(), result.data());
        return result;
    };
    measure(function, [&] {
        List result(rows), columns(PARAMETERS * rows);
        for (size_t parameter = 0; parameter < PARAMETERS; parameter++) {
            List unit(PARAMETERS);
            unit[parameter] = 1;
            __enzyme_fwddiff((void *)offsets, enzyme_dup, pose.data(), unit.data(), enzyme_const, &hand, enzyme_const,
                             targets.data(), targets.size(), enzyme_dup, result.data(), &columns[parameter * rows]);
        }
        return columns;
    });
}
