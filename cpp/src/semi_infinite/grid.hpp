// A regular grid over an index set, and the local minima of a constraint's margin on it.
#pragma once

#include "semi_infinite/sampler.hpp"

namespace soccore::detail::semi_infinite {

/// A box with the width of a grid's cells, which is the unit of length in a search.
struct Lattice {
  Point lower{}, upper{}, cell{};
  std::array<int, max_dimension> counts{1, 1, 1};
  std::vector<int> axes;  ///< Those along which the box has a width.

  /// One point along an axis is its middle.
  Lattice(const Box& box, int points_per_axis);

  int size() const { return counts[0] * counts[1] * counts[2]; }
  int stride(int axis) const { return axis == 0 ? 1 : counts[0] * (axis == 1 ? 1 : counts[1]); }
  int position(int node, int axis) const { return node / stride(axis) % counts[axis]; }
  Points nodes() const;
  /// t moved by `steps[k]` cells along axes[k], and kept in the box.
  Point moved(const Point& t, const Point& steps) const;
  /// The largest distance along an axis, in cells.
  double distance(const Point& a, const Point& b) const;
};

/// The smallest entry of a row of where(t); infinity when there are none.
double depth_of(const Batch& where, Eigen::Index row);

/// The nodes of a lattice that lie in the index set. A node outside that borders on the set, or
/// on a part of it too thin to hold a node, is moved into it.
class Grid {
 public:
  Grid(Sampler& sampler, int points_per_axis);

  const Lattice& lattice() const { return lattice_; }
  const Points& points() const { return points_; }

  /// The margin at each point. `scale` gets the largest of their terms. Throws Undefined.
  Vector margins(const Argument& at, double& scale);
  /// The rounding error of an affine constraint's margins, judged from a few cached rows.
  double rounding(const Vector& x) const;
  /// The points that no neighbour undercuts, the lowest first. Margins within `noise` of each other
  /// are equal, and a plateau gives its first point alone.
  std::vector<int> minima(const Vector& margins, double noise) const;

 private:
  void cut(Points& nodes, std::vector<bool>& inside);
  void move_to_boundary(const std::vector<double>& depth, Points& nodes, std::vector<bool>& inside);
  void find_thin_parts(const std::vector<double>& depth, Points& nodes, std::vector<bool>& inside);

  Sampler& sampler_;
  Lattice lattice_;
  Points points_;
  std::vector<int> slot_;  ///< Each node's place in points_, or −1.
  std::vector<Coefficients> cache_;
};

}  // namespace soccore::detail::semi_infinite
