#include "semi_infinite/reduced.hpp"

namespace soccore::detail::semi_infinite {
namespace {

/// bend = ∇ₜₓλᵀq and drift = ∇ₜgᵀq, by differences over the cross whose nodes start at `first`.
void differentiate_in_t(const Lattice& lattice, const Cross& cross, const Batch& g,
                        const Batch& jacobians, int first, Cut& cut) {
  const int size = static_cast<int>(g.cols());
  const int n = static_cast<int>(jacobians.cols());
  const auto count = static_cast<Eigen::Index>(cut.directions.size());
  cut.bend.setZero(n, count);
  cut.drift.setZero(size, count);
  for (int k = 0; k < static_cast<int>(lattice.axes.size()); ++k) {
    const int axis = lattice.axes[k];
    for (int place = 0; place < 5; ++place) {
      const int node = first + cross.node(k, place);
      const Vector normal = margin_gradient(&g(node, 0), size);
      for (Eigen::Index j = 0; j < count; ++j) {
        const double weight =
            cross.slope_weight(k, place) * cut.directions[j][axis] / lattice.cell[axis];
        kernels().gemv(n, size, weight, &jacobians(node * size, 0), n, normal.data(),
                       &cut.bend(0, j));
        kernels().axpy(size, weight, &g(node, 0), &cut.drift(0, j));
      }
    }
  }
  // The margin is stationary along q, whatever the error of the differences.
  const Vector normal = margin_gradient(cut.g.data(), size);
  for (Eigen::Index j = 0; j < count; ++j) cut.drift(0, j) -= normal.dot(cut.drift.col(j));
  const bool finite = std::isfinite(largest_entry(cut.bend.data(), cut.bend.size()) +
                                    largest_entry(cut.drift.data(), cut.drift.size()));
  if (!finite) cut.directions.clear();
}

}  // namespace

Cuts reduce(Program& program, const Iterate& now, double window) {
  Cuts cuts;
  for (int owner = 0; owner < program.constraints(); ++owner) {
    Sampler& sampler = program.searches[owner].sampler();
    const Lattice& lattice = program.searches[owner].lattice();
    const std::vector<Minimiser>& minimisers = now.surveys[owner].minimisers;
    const size_t most = std::min<size_t>(minimisers.size(), 50 + 4 * program.variables());
    std::vector<Cross> crosses;
    std::vector<int> firsts;
    Points nodes;
    for (size_t k = 0; k < most && minimisers[k].margin <= minimisers[0].margin + window; ++k) {
      const Cross& cross = crosses.emplace_back(lattice, minimisers[k].t, minimisers[k].spacing);
      firsts.push_back(static_cast<int>(nodes.size()));
      cross.append(lattice, minimisers[k].directions.empty() ? 1 : cross.axis_nodes(), nodes);
    }
    if (nodes.empty()) continue;
    Batch jacobians;
    const Values values = sampler.linearise(now.x(), nodes, jacobians);
    const int size = sampler.size();
    for (size_t k = 0; k < crosses.size(); ++k) {
      Cut& cut = cuts.emplace_back(owner, minimisers[k].t);
      cut.follows = true;
      cut.g = Eigen::Map<const Vector>(&values.g(firsts[k], 0), size);
      cut.jacobian = jacobians.middleRows(firsts[k] * size, size);
      cut.terms = values.terms[firsts[k]];
      if (!std::isfinite(largest_entry(cut.jacobian.data(), cut.jacobian.size()))) {
        sampler.fail(cut.t);
      }
      cut.directions = minimisers[k].directions;
      if (cut.directions.empty()) continue;
      differentiate_in_t(lattice, crosses[k], values.g, jacobians, firsts[k], cut);
    }
  }
  return cuts;
}

Point predict(const Program& program, const Cut& cut, const Vector& d) {
  const Lattice& lattice = program.searches[cut.owner].lattice();
  Point steps{};
  for (size_t j = 0; j < cut.directions.size(); ++j) {
    const double length = -cut.bend.col(static_cast<Eigen::Index>(j)).dot(d);
    for (size_t k = 0; k < lattice.axes.size(); ++k) {
      steps[k] += length * cut.directions[j][lattice.axes[k]] / lattice.cell[lattice.axes[k]];
    }
  }
  return lattice.moved(cut.t, steps);
}

Block block_of(const Cut& cut, methods::LocalReduction::Subproblem form) {
  using Form = methods::LocalReduction::Subproblem;
  if (cut.hidden) return {};
  const int size = static_cast<int>(cut.g.size());
  const int n = static_cast<int>(cut.jacobian.cols());
  if (form == Form::quadratic) {
    Vector gradient = Vector::Zero(n);
    cut.add_transposed(1, margin_gradient(cut.g.data(), size), gradient);
    return {Vector::Constant(1, margin_of(cut.g)), Eigen::Map<const Batch>(gradient.data(), 1, n)};
  }
  Block block{cut.g, cut.jacobian};
  if (form == Form::fixed_points) return block;
  for (Eigen::Index j = 0; j < static_cast<Eigen::Index>(cut.directions.size()); ++j) {
    for (int i = 0; i < size; ++i) {
      kernels().axpy(n, -cut.drift(i, j), &cut.bend(0, j), &block.jacobian(i, 0));
    }
  }
  return block;
}

}  // namespace soccore::detail::semi_infinite
