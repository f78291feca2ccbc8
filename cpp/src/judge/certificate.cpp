#include "judge/certificate.hpp"

#include <algorithm>
#include <cmath>

#include "cones/blocks.hpp"

namespace soccore::detail {
namespace {

/// The gain must stand this far above its own terms, or rounding could have made it.
constexpr double least_gain = 1e-12;

/// It must also stand this far above the error. Where the feasible set has no interior, as with
/// 1 ≤ x ≤ 1, a vector that is off by a relative ε gains about ε.
constexpr double gain_over_error = 100;

}  // namespace

void Certifier::reserve(int nodes) {
  for (Vector* v : {&point_, &values_, &terms_}) v->resize(nodes);
  queue_.reserve(nodes);
  queued_.resize(nodes);
}

double Certifier::group_error(const KktGraph& graph, int first) {
  if (graph.is_triple(first)) {
    return graph.triple(first).violation(triple_at(&values_[first]), Side::primal,
                                         triple_at(&terms_[first]));
  }
  const int end = graph.end(first);
  const double violation = graph.violation(values_.data(), first, end);
  return violation == 0 ? 0 : violation / terms_.segment(first, end - first).maxCoeff();
}

/// Returns the largest error that is left.
double Certifier::clear(const KktGraph& graph, const Vector& b, double tol) {
  if (!point_.allFinite()) return infinity;
  const auto fails = [&](int first, double allowed) {
    return (first < graph.n || b[first - graph.n] < infinity) &&
           !(group_error(graph, first) <= allowed);
  };
  const auto enqueue = [&](int first) {
    if (queued_[first] || !fails(first, tol)) return;
    queued_[first] = true;
    queue_.push_back(first);
  };
  const auto remove = [&](int node) {
    const double old = point_[node];
    if (old == 0) return;
    point_[node] = 0;
    graph.each(node, [&](int other, double entry) {
      values_[other] += entry * old;
      terms_[other] = std::max(terms_[other] - std::abs(entry * old), 0.0);
      // A long cone is looked at once a round, and not for each of its entries.
      if (graph.end(other) - graph.first(other) <= 8) enqueue(graph.first(other));
    });
  };
  // A cone's z stays in it without an entry of its tail, but not without its head.
  const auto remove_within_cone = [&](int node) {
    const int first = graph.first(node);
    remove(node);
    if (graph.is_triple(node)) {
      const TripleCone cone = graph.triple(first);
      const auto z = triple_at(&point_[first]);
      for (int k = 0; k < 3 && cone.violation(z, Side::dual) > 0; ++k)
        remove(first + cone.offender(z, Side::dual));
    } else if (node == first) {
      for (int k = first + 1; k < graph.end(first); ++k) remove(k);
    }
  };
  // Each round starts from exact sums, since taking terms off one by one leaves their rounding.
  for (;;) {
    graph.multiply(point_, values_, terms_);
    values_ = -values_;
    queue_.clear();
    std::fill(queued_.begin(), queued_.end(), false);
    graph.each_group([&](int first, int) { enqueue(first); });
    if (queue_.empty()) break;
    if (!terms_.allFinite()) return infinity;
    for (size_t next = 0; next < queue_.size(); ++next) {  // NOLINT(modernize-loop-convert)
      const int first = queue_[next];
      if (next > 0 && !fails(first, tol)) continue;
      int node = first;
      int end = graph.end(first);
      if (graph.is_triple(first)) {
        // Its rows answer one by one, as a ray along a face leaves noise in only some of them.
        node += graph.triple(first).offender(triple_at(&values_[first]), Side::primal);
        end = node + 1;
      }
      for (; node < end; ++node) {
        graph.each(node, [&](int other, double entry) {
          if (entry != 0) remove_within_cone(other);
        });
      }
    }
  }
  double error = 0;
  graph.each_group([&](int first, int) {
    if (fails(first, error)) error = group_error(graph, first);
  });
  return error;
}

double Certifier::finish(const Vector& constant, int shift, double error, Vector& out) const {
  double gain = 0;
  double terms = 0;
  for (Eigen::Index i = 0; i < out.size(); ++i) {
    const double term = point_[shift + i] == 0 ? 0 : constant[i] * point_[shift + i];
    gain -= term;
    terms += std::abs(term);
  }
  if (!(gain > std::max(least_gain, gain_over_error * error) * terms && gain < infinity))
    return infinity;
  out = point_.segment(shift, out.size()) / gain;
  return error;
}

double Certifier::infeasibility(const KktGraph& graph, const Vector& b, Vector& z, double tol) {
  reserve(graph.n + graph.m);
  point_.head(graph.n).setZero();
  point_.tail(graph.m) = (b.array() < infinity).select(z, 0);
  // Rounding may have left z outside K*, where it proves nothing.
  restore_duals(point_.data() + graph.n, *graph.cones);
  return finish(b, graph.n, clear(graph, b, tol), z);
}

double Certifier::ray(const KktGraph& graph, const Vector& c, const Vector& b, Vector& x,
                      double tol) {
  reserve(graph.n + graph.m);
  point_.head(graph.n) = x;
  point_.tail(graph.m).setZero();
  return finish(c, 0, clear(graph, b, tol), x);
}

}  // namespace soccore::detail
