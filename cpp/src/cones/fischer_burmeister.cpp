#include "cones/fischer_burmeister.hpp"

#include "cones/cone_operator.hpp"

namespace soccore::detail {
namespace {

double merit_of_pair(double x, double s, double& by_x, double& by_s) {
  const double root = std::sqrt(x * x + s * s);
  const double phi = x + s > 0 ? -2 * x * s / (root + x + s) : root - x - s;
  by_x = root > 0 ? (x / root - 1) * phi : 0;
  by_s = root > 0 ? (s / root - 1) * phi : 0;
  return 0.5 * phi * phi;
}

/// With z = (x² + s²)^½ and φ = z − x − s, the gradient in x is x∘(Arw(z)⁻¹φ) − φ.
double merit_of_cone(const double* x, const double* s, int size, double* by_x, double* by_s) {
  double* axis = by_x;
  double* phi = by_s;
  for (int i = 1; i < size; ++i) axis[i] = x[0] * x[i] + s[0] * s[i];
  const double norm = std::sqrt(tail_dot(axis, axis, size));
  const double scale = norm > 0 ? 1 / norm : 0;
  // The eigenvalues of x² + s² as sums of squares, so that the lower one keeps its digits.
  double lower = 0;
  double upper = 0;
  const auto square = [](double v) { return v * v; };
  for (int i = 1; i < size; ++i) {
    axis[i] = norm > 0 ? axis[i] * scale : i == 1;
    lower += square(x[i] - x[0] * axis[i]) + square(s[i] - s[0] * axis[i]);
    upper += square(x[i] + x[0] * axis[i]) + square(s[i] + s[0] * axis[i]);
  }
  lower = std::sqrt(lower);
  upper = std::sqrt(upper);
  phi[0] = 0.5 * (upper + lower) - x[0] - s[0];
  for (int i = 1; i < size; ++i) phi[i] = 0.5 * (upper - lower) * axis[i] - x[i] - s[i];
  const double merit = 0.5 * (phi[0] * phi[0] + tail_dot(phi, phi, size));
  if (upper == 0) {
    std::fill_n(by_x, size, 0.0);
    return merit;
  }
  // Near the boundary, φ's part along the lower frame and that frame's product with x or s are
  // both of order `lower`, so their term fades out and is dropped once it is rounding noise.
  const double along = tail_dot(axis, phi, size);
  const double high = 0.5 * (phi[0] + along) / upper;
  const double low = lower > 1e-15 * upper ? 0.5 * (phi[0] - along) / lower : 0;
  const double rest = 2 / (upper + lower);
  const double head = high + low;
  const double shift = high - low - rest * along;
  double x_head = x[0] * head - phi[0];
  double s_head = s[0] * head - phi[0];
  for (int i = 1; i < size; ++i) {
    const double quotient = rest * phi[i] + shift * axis[i];
    x_head += x[i] * quotient;
    s_head += s[i] * quotient;
    by_x[i] = x[0] * quotient + head * x[i] - phi[i];
    by_s[i] = s[0] * quotient + head * s[i] - phi[i];
  }
  by_x[0] = x_head;
  by_s[0] = s_head;
  return merit;
}

}  // namespace

double fischer_burmeister_merit(const Cones& cones, const double* x, const double* s, double* by_x,
                                double* by_s) {
  double merit = 0;
  for (int i = 0; i < cones.zero; ++i) {
    by_x[i] = 0;
    by_s[i] = s[i];
    merit += 0.5 * s[i] * s[i];
  }
  for_each_cone(cones, [&](int i, int size) {
    merit += size == 1 ? merit_of_pair(x[i], s[i], by_x[i], by_s[i])
                       : merit_of_cone(x + i, s + i, size, by_x + i, by_s + i);
  });
  return merit;
}

}  // namespace soccore::detail
