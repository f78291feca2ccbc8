#include "semi_infinite/grid.hpp"

namespace soccore::detail::semi_infinite {
namespace {

constexpr int boundary_bisections = 10;
constexpr int zoom_rounds = 50;

/// A search for a point of the set around one node, on ever smaller patterns.
struct Zoom {
  int node;
  Point centre;
  std::vector<int> axes;  ///< Places in Lattice::axes.
  double rounding;        ///< A depth this far below zero counts as zero.
  size_t first = 0;
  size_t end = 0;
};

/// Appends five points along each of the zoom's axes, `width` cells to either side.
void append_pattern(const Lattice& lattice, const Zoom& zoom, double width, Points& out) {
  int count = 1;
  for (size_t k = 0; k < zoom.axes.size(); ++k) count *= 5;
  for (int code = 0; code < count; ++code) {
    Point steps{};
    int rest = code;
    for (const int k : zoom.axes) {
      steps[k] = 0.5 * width * (rest % 5 - 2);
      rest /= 5;
    }
    out.push_back(lattice.moved(zoom.centre, steps));
  }
}

}  // namespace

Lattice::Lattice(const Box& box, int points_per_axis) {
  for (int axis = 0; axis < box.lower.size(); ++axis) {
    lower[axis] = box.lower[axis];
    upper[axis] = box.upper[axis];
    const double width = upper[axis] - lower[axis];
    if (width <= 1e-14 * std::abs(lower[axis]) + 1e-280) continue;
    axes.push_back(axis);
    counts[axis] = points_per_axis;
    cell[axis] = width / std::max(points_per_axis - 1, 1);
  }
}

Points Lattice::nodes() const {
  std::array<std::vector<double>, max_dimension> ticks;
  for (int axis = 0; axis < max_dimension; ++axis) {
    for (int i = 0; i < counts[axis]; ++i) {
      const double share = counts[axis] == 1 ? 0.5 : 1.0 * i / (counts[axis] - 1);
      const double tick = (1 - share) * lower[axis] + share * upper[axis];
      ticks[axis].push_back(std::clamp(tick, lower[axis], upper[axis]));
    }
  }
  Points all;
  all.reserve(size());
  for (const double third : ticks[2]) {
    for (const double second : ticks[1]) {
      for (const double first : ticks[0]) all.push_back({first, second, third});
    }
  }
  return all;
}

Point Lattice::moved(const Point& t, const Point& steps) const {
  Point out = t;
  for (size_t k = 0; k < axes.size(); ++k) {
    const int axis = axes[k];
    out[axis] = std::clamp(t[axis] + steps[k] * cell[axis], lower[axis], upper[axis]);
  }
  return out;
}

double Lattice::distance(const Point& a, const Point& b) const {
  double largest = 0;
  for (const int axis : axes) largest = std::max(largest, std::abs(a[axis] - b[axis]) / cell[axis]);
  return largest;
}

double depth_of(const Batch& where, Eigen::Index row) {
  double depth = infinity;
  for (Eigen::Index i = 0; i < where.cols(); ++i) depth = std::min(depth, where(row, i));
  return depth;
}

Grid::Grid(Sampler& sampler, int points_per_axis)
    : sampler_(sampler), lattice_(sampler.box(), points_per_axis), points_(lattice_.nodes()) {
  std::vector<bool> inside(points_.size(), true);
  if (sampler.box().where) cut(points_, inside);
  slot_.assign(points_.size(), -1);
  int count = 0;
  for (size_t node = 0; node < slot_.size(); ++node) {
    if (!inside[node]) continue;
    points_[count] = points_[node];
    slot_[node] = count++;
  }
  points_.resize(count);
}

void Grid::cut(Points& nodes, std::vector<bool>& inside) {
  const Batch where = sampler_.where(nodes);
  std::vector<double> depth(nodes.size());
  for (int node = 0; node < lattice_.size(); ++node) {
    depth[node] = depth_of(where, node);
    inside[node] = depth[node] >= 0;
  }
  move_to_boundary(depth, nodes, inside);
  find_thin_parts(depth, nodes, inside);
}

/// Bisects between each node outside and its deepest neighbour inside.
void Grid::move_to_boundary(const std::vector<double>& depth, Points& nodes,
                            std::vector<bool>& inside) {
  std::vector<int> moving;
  Points outer;
  for (int node = 0; node < lattice_.size(); ++node) {
    if (depth[node] >= 0) continue;
    int deepest = node;
    for (const int axis : lattice_.axes) {
      for (const int side : {-1, 1}) {
        const int place = lattice_.position(node, axis) + side;
        const int other = node + side * lattice_.stride(axis);
        if (place >= 0 && place < lattice_.counts[axis] && depth[other] > depth[deepest]) {
          deepest = other;
        }
      }
    }
    if (depth[deepest] < 0) continue;
    moving.push_back(node);
    outer.push_back(nodes[node]);
    nodes[node] = nodes[deepest];
    inside[node] = true;
  }
  Points middle(moving.size());
  for (int round = 0; round < boundary_bisections; ++round) {
    for (size_t k = 0; k < moving.size(); ++k) {
      for (int i = 0; i < max_dimension; ++i) {
        middle[k][i] = outer[k][i] + 0.5 * (nodes[moving[k]][i] - outer[k][i]);
      }
    }
    const Batch where = sampler_.where(middle);
    for (size_t k = 0; k < moving.size(); ++k) {
      (depth_of(where, k) >= 0 ? nodes[moving[k]] : outer[k]) = middle[k];
    }
  }
}

/// Climbs the depth from each node outside, along the axes on which the node is a peak.
void Grid::find_thin_parts(const std::vector<double>& depth, Points& nodes,
                           std::vector<bool>& inside) {
  std::vector<Zoom> zooms;
  for (int node = 0; node < lattice_.size(); ++node) {
    if (inside[node] || depth[node] == -infinity) continue;
    Zoom zoom{node, nodes[node], {}, 0};
    double fall = 0;
    for (size_t k = 0; k < lattice_.axes.size(); ++k) {
      const int axis = lattice_.axes[k];
      const int place = lattice_.position(node, axis);
      const int stride = lattice_.stride(axis);
      const double before = depth[place > 0 ? node - stride : node];
      const double after = depth[place + 1 < lattice_.counts[axis] ? node + stride : node];
      const double drop = depth[node] - std::min(before, after);
      if (std::max(before, after) > depth[node] || !(drop > 0)) continue;
      zoom.axes.push_back(static_cast<int>(k));
      fall += drop;
    }
    if (zoom.axes.empty() || depth[node] + 2 * fall < 0) continue;
    zoom.rounding = std::isfinite(fall) ? 1e-12 * fall : 0;
    zooms.push_back(std::move(zoom));
  }

  double width = 1;
  for (int round = 1; !zooms.empty(); ++round, width *= 0.5) {
    Points pattern;
    for (Zoom& zoom : zooms) {
      zoom.first = pattern.size();
      append_pattern(lattice_, zoom, width, pattern);
      zoom.end = pattern.size();
    }
    const Batch where = sampler_.where(pattern);
    std::vector<Zoom> going;
    for (Zoom& zoom : zooms) {
      double highest = -infinity;
      double lowest = infinity;
      for (size_t k = zoom.first; k < zoom.end; ++k) {
        const double here = depth_of(where, k);
        if (here > highest) zoom.centre = pattern[k];
        highest = std::max(highest, here);
        lowest = std::min(lowest, here);
      }
      if (highest >= 0 || (round == zoom_rounds && highest >= -zoom.rounding)) {
        nodes[zoom.node] = zoom.centre;
        inside[zoom.node] = true;
      } else if (round < zoom_rounds && highest + 2 * (highest - lowest) >= -zoom.rounding) {
        going.push_back(std::move(zoom));
      }
    }
    zooms = std::move(going);
  }
}

Vector Grid::margins(const Argument& at, double& scale) {
  const Values values = sampler_.values(at, points_, &cache_);
  Vector out(points_.size());
  scale = 0;
  for (Eigen::Index k = 0; k < out.size(); ++k) {
    out[k] = margin_of(&values.g(k, 0), sampler_.size());
    if (!std::isfinite(out[k])) sampler_.fail(points_[k]);
    scale = std::max(scale, values.terms[k]);
  }
  return out;
}

double Grid::rounding(const Vector& x) const {
  double largest = 0;
  for (const Coefficients& block : cache_) {
    const Eigen::Index stride = block.b.cols() * (1 + block.b.rows() / 8) + 1;
    for (Eigen::Index i = 0; i < block.A.rows(); i += stride) {
      largest = std::max(largest, block.A.row(i).cwiseAbs().dot(x.cwiseAbs()));
    }
  }
  return 1e-15 * largest;
}

std::vector<int> Grid::minima(const Vector& margins, double noise) const {
  const std::array<int, max_dimension>& counts = lattice_.counts;
  const auto is_minimum = [&](int node, int i, int j, int k) {
    const double here = margins[slot_[node]];
    const double tie = std::min(noise, 1e-10 * (1 + std::abs(here)));
    for (int c = std::max(k - 1, 0); c <= std::min(k + 1, counts[2] - 1); ++c) {
      for (int b = std::max(j - 1, 0); b <= std::min(j + 1, counts[1] - 1); ++b) {
        for (int a = std::max(i - 1, 0); a <= std::min(i + 1, counts[0] - 1); ++a) {
          const int other = a + counts[0] * (b + counts[1] * c);
          if (other == node || slot_[other] < 0) continue;
          const double rise = margins[slot_[other]] - here;
          if (other < node ? rise <= tie : rise < -tie) return false;
        }
      }
    }
    return true;
  };
  std::vector<int> found;
  if (points_.empty()) return found;
  const double* all = margins.data();
  const int lowest = static_cast<int>(std::min_element(all, all + margins.size()) - all);
  for (int k = 0, node = 0; k < counts[2]; ++k) {
    for (int j = 0; j < counts[1]; ++j) {
      for (int i = 0; i < counts[0]; ++i, ++node) {
        const int slot = slot_[node];
        if (slot == lowest || (slot >= 0 && is_minimum(node, i, j, k))) found.push_back(slot);
      }
    }
  }
  std::stable_sort(found.begin(), found.end(), [all](int a, int b) { return all[a] < all[b]; });
  return found;
}

}  // namespace soccore::detail::semi_infinite
