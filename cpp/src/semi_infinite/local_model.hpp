// Quadratic models in t: fitted by differences, and minimised over a few half-spaces.
// Lengths are in cells, and entry k of a vector belongs to Lattice::axes[k].
#pragma once

#include "semi_infinite/grid.hpp"

namespace soccore::detail::semi_infinite {

struct Quadratic {
  double value = 0;
  Point slope{};
  std::array<Point, max_dimension> curvature{};

  double bilinear(const Point& u, const Point& v) const;
  /// The change in value over a step.
  double change(const Point& step) const;
};

inline double dot(const Point& u, const Point& v) {
  return u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
}

/// The nodes of the differences around one point: the point itself, four more along each axis,
/// and two for each pair of axes. They all lie in the box.
class Cross {
 public:
  static constexpr double widest = 1.0 / 16;

  /// `below` asks for so many of each axis's nodes, from 0 to 4, below the centre.
  Cross(const Lattice& lattice, const Point& centre, double spacing = widest,
        std::array<int, max_dimension> below = {2, 2, 2});

  int size() const { return 1 + 4 * dimension_ + dimension_ * (dimension_ - 1); }
  int axis_nodes() const { return 1 + 4 * dimension_; }
  /// Appends the first `count` nodes.
  void append(const Lattice& lattice, int count, Points& out) const;
  /// The node at place 0 to 4 along an axis, and how many spacings it is from the centre.
  int node(int k, int place) const;
  int offset(int k, int place) const { return place - below_[k]; }
  /// The weight of that node in the derivative along the axis.
  double slope_weight(int k, int place) const;

  /// The model of the values that are `stride` apart. Returns false when they are not finite, or
  /// do not look like a smooth function's at this spacing.
  bool fit(const double* values, Eigen::Index stride, double noise, Quadratic& out) const;

 private:
  int outward(int k) const { return below_[k] <= 2 ? 1 : -1; }
  /// The second node of a pair of axes is this multiple of the first.
  int second_corner(int i, int j) const { return below_[i] % 4 > 0 && below_[j] % 4 > 0 ? -1 : 2; }

  Point centre_;
  double spacing_;
  int dimension_;
  std::array<int, max_dimension> below_;
};

/// normalᵀstep ≥ level, with a unit normal.
struct HalfSpace {
  Point normal{};
  double level = 0;
  int condition = -1;       ///< The column of where(t) that it stands for, if any.
  bool artificial = false;  ///< Whether it is a side of the trust region.
  double multiplier = 0;
};

/// The global minimiser over the half-spaces, found by trying every face, and their multipliers.
/// Returns false when they have no common point.
bool minimise(const Quadratic& model, int dimension, std::vector<HalfSpace>& sides, Point& step);

/// Directions q along the sides that bind, with qᵢᵀHqⱼ = δᵢⱼ. Then Σqqᵀ is the block of the inverse
/// that (4.2.7) of Okuno (2013) needs. Directions with a curvature under `floor` are left out.
Points conjugate_directions(const Quadratic& model, int dimension,
                            const std::vector<HalfSpace>& sides, double floor);

}  // namespace soccore::detail::semi_infinite
