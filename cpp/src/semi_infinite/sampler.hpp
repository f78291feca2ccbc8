// Evaluates one ForAll's callbacks on batches of points.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "cones/blocks.hpp"
#include "search/differences.hpp"
#include "soccore/semi_infinite.hpp"

namespace soccore::detail::semi_infinite {

inline constexpr int max_dimension = 3;
inline constexpr int max_grid_points = 1 << 20;

/// A point t, padded with zeros.
using Point = std::array<double, max_dimension>;
using Points = std::vector<Point>;

/// Thrown when a callback gives NaN or infinity where a value is needed.
struct Undefined {
  std::string message;
};

/// λ = g₀ − ‖ḡ‖, which is negative where g is outside its cone.
inline double margin_of(const double* g, int size) {
  return size == 1 ? g[0] : g[0] - tail_norm(g, size);
}
inline double margin_of(const Vector& g) { return margin_of(g.data(), static_cast<int>(g.size())); }

/// The gradient (1, −ḡ/‖ḡ‖) of the margin; (1, 0) on the cone's axis.
Vector margin_gradient(const double* g, int size);

Batch to_batch(const Point* points, int count, int dimension);

/// What a constraint is evaluated at: a point x, or the direction of a ray, for which b is left
/// out.
struct Argument {
  const Vector& x;
  bool ray = false;
};

struct Coefficients {
  Batch A, b;
};

struct Values {
  Batch g;
  Vector terms;  ///< For each point, the largest entry of b(t) and A(t)x, or else of g.
};

class Sampler {
 public:
  /// Differences in x stay within the bounds.
  Sampler(const ForAll& constraint, int index, const Vector& lower, const Vector& upper);

  const Box& box() const { return constraint_.over; }
  int dimension() const { return static_cast<int>(box().lower.size()); }
  int variables() const { return variables_; }
  /// The size m of the cone, which is 0 until the first evaluation.
  int size() const { return size_; }
  bool is_affine() const { return !constraint_.g; }
  bool uses_differences() const { return constraint_.g && !constraint_.jac; }
  /// The pairs (x, t), or points t of an affine constraint, evaluated so far.
  long evaluations() const { return evaluations_; }

  /// g at each point; it may be NaN. The points go to the callbacks in portions of bounded size.
  /// `cache` keeps the portions' coefficients for later calls with the same points.
  Values values(const Argument& at, const Points& t, std::vector<Coefficients>* cache = nullptr);
  /// The same, with the stacked Jacobians in x. `stretch` multiplies the steps of differences.
  Values linearise(const Vector& x, const Points& t, Batch& jacobians, double stretch = 1);
  /// where(t), with −∞ for NaN. It has no columns for a plain box.
  Batch where(const Points& t);

  /// Moves to more accurate differences. Returns false when there are none, or none are in use.
  bool refine_differences();
  /// Multiplies the steps of all later differences.
  void stretch_differences(double factor) { stretch_ *= factor; }
  [[noreturn]] void fail(const Point& t) const;

 private:
  Batch checked(const char* name, Batch values, Eigen::Index count);
  Batch call_g(const Vector& x, const Batch& t);
  Coefficients call_affine(const Batch& t);
  void apply(const Coefficients& block, const Argument& at, double* g, double* terms) const;

  const ForAll& constraint_;
  int index_;
  int variables_;
  int size_ = 0;
  int conditions_ = 0;
  long evaluations_ = 0;
  Differences differences_;
  Stencil stencil_ = Stencil::central;
  double stretch_ = 1;
};

}  // namespace soccore::detail::semi_infinite
