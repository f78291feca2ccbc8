#include "cones/blocks.hpp"

#include <climits>

#include "cones/nonsymmetric.hpp"
#include "support/check.hpp"

namespace soccore {

int Cones::size() const {
  int rows = zero + nonneg + 3 * nonsymmetric();
  for (const int size : soc) rows += size;
  return rows;
}

void Cones::validate() const {
  using detail::require;
  require(zero >= 0 && nonneg >= 0, "cones: zero and nonneg must not be negative");
  require(exp >= 0, "cones: exp must not be negative");
  long long rows = static_cast<long long>(zero) + nonneg + 3LL * exp;
  for (size_t i = 0; i < power.size(); ++i) {
    require(power[i] > 0 && power[i] < 1, "cones: power[", i, "] must lie between 0 and 1, got ",
            power[i]);
    rows += 3;
  }
  for (size_t i = 0; i < soc.size(); ++i) {
    require(soc[i] >= 1, "cones: soc[", i, "] must be at least 1, got ", soc[i]);
    rows += soc[i];
  }
  require(rows <= INT_MAX / 4, "cones: ", rows, " rows exceed the limit of ", INT_MAX / 4);
}

void Cones::validate_symmetric(const char* user) const {
  validate();
  detail::require(nonsymmetric() == 0, user,
                  " takes no exponential or power cones; use a ConicProblem with method 'auto' or "
                  "'interior_point', or state them as nonlinear constraints");
}

namespace detail {

double rescaled_tail_norm(const double* v, int size) {
  double largest = 0;
  for (int i = 1; i < size; ++i) {
    if (std::isnan(v[i])) return v[i];
    largest = std::max(largest, std::abs(v[i]));
  }
  if (largest == 0 || largest == infinity) return largest;
  double squares = 0;
  for (int i = 1; i < size; ++i) squares += (v[i] / largest) * (v[i] / largest);
  return largest * std::sqrt(squares);
}

double block_step(const double* v, const double* direction, int size) {
  const double head = direction[0];
  const double reach = tail_norm(direction, size);
  if (head >= reach) return infinity;
  const double norm = tail_norm(v, size);
  if (v[0] <= 0) return 0;
  if (size == 1) return -v[0] / head;
  // With v and the direction scaled to length about 1, det(v + t·direction) = at² + 2bt + c.
  const double length = std::max(std::abs(head), reach);
  double b = head / length;
  const double a = ((head - reach) / length) * ((head + reach) / length);
  const double c = std::max((v[0] - norm) / v[0], 0.0) * (1 + norm / v[0]);
  // b² − ac cancels on a path through the apex. Written with the part of the direction that is
  // not along v, it does not.
  double across = 0;
  double slope = 0;
  for (int i = 1; i < size; ++i) {
    const double own = v[i] / v[0];
    const double change = direction[i] / length;
    const double part = change - (head / length) * own;
    b -= own * change;
    across += part * part;
    slope += part * own;
  }
  if (across == 0) return head < 0 ? -v[0] / head : infinity;
  const double root = std::sqrt(slope * slope + c * across);
  // Of the two forms of the first root, take the one without cancellation; the first covers a = 0.
  if (b <= 0) return c > 0 ? c / (root - b) * (v[0] / length) : 0;
  return a < 0 ? (b + root) / -a * (v[0] / length) : infinity;
}

double smallest_eigenvalue(const double* v, const Cones& cones) {
  double smallest = infinity;
  for_each_cone(cones, [&](int offset, int size) {
    smallest = std::min(smallest, v[offset] - (size > 1 ? tail_norm(v + offset, size) : 0));
  });
  return smallest;
}

double cone_violation(const double* v, const Cones& cones) {
  double worst = 0;
  const auto count = [&](double distance) {
    if (!(distance <= worst)) worst = std::isnan(distance) ? infinity : distance;
  };
  for (int i = 0; i < cones.zero; ++i) count(std::abs(v[i]));
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) count(-v[i]);
  for_each_soc(cones, [&](int, int offset, auto size) {
    // The distance is minus the projection of −v, whose largest entry is its head.
    count(std::max(0.5 * (tail_norm(v + offset, size) - v[offset]), -v[offset]));
  });
  for_each_triple(cones, [&](int, int offset, TripleCone cone) {
    count(cone.violation(triple_at(v + offset), Side::primal));
  });
  return worst;
}

void restore_duals(double* z, const Cones& cones) {
  for_each_cone(cones, [&](int offset, int size) { project_block(z + offset, size, z + offset); });
  for_each_triple(cones, [&](int, int offset, TripleCone cone) {
    if (cone.violation(triple_at(z + offset), Side::dual) > 0)
      pull_inside(cone, z + offset, Side::dual);
  });
}

void add_identity(double* v, double amount, const Cones& cones) {
  for_each_cone(cones, [&](int offset, int) { v[offset] += amount; });
  for_each_triple(cones, [&](int, int offset, TripleCone cone) {
    triple_at(v + offset) += amount * cone.centre();
  });
}

}  // namespace detail
}  // namespace soccore
