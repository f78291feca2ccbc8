#include "complementarity/mapping.hpp"

#include "cones/blocks.hpp"
#include "support/check.hpp"

namespace soccore::detail {
namespace {

double largest_of(const Vector& v) { return v.size() > 0 ? v.lpNorm<Eigen::Infinity>() : 0; }

/// The largest entry of x − project_dual(x − s).
double largest_natural_residual(const Cones& cones, const Vector& x, const Vector& s, Vector& v) {
  double largest = 0;
  const auto add = [&largest](double entry) { largest = std::max(largest, std::abs(entry)); };
  for (int i = 0; i < cones.zero; ++i) add(s[i]);
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) add(std::min(x[i], s[i]));
  for_each_soc(cones, [&](int, int offset, auto size) {
    // It also equals s − project(s − x), which keeps the digits of s when x is the larger.
    const bool from_s = x[offset] > s[offset];
    const double* base = (from_s ? s : x).data() + offset;
    const double* other = (from_s ? x : s).data() + offset;
    for (int i = 0; i < size; ++i) v[i] = base[i] - other[i];
    project_block(v.data(), size, v.data());
    for (int i = 0; i < size; ++i) add(base[i] - v[i]);
  });
  return largest;
}

}  // namespace

Mapping::Mapping(const ComplementarityProblem& problem, Result& result, double tol)
    : problem_(problem), result_(result), tol_(tol), size_(problem.cones.size()), work_(size_) {
  if (affine()) jacobian_.assign(problem.M);
}

bool Mapping::evaluate(const Vector& x, Vector& s) {
  if (!x.allFinite()) return false;
  ++result_.evaluations;
  if (affine()) {
    s.resize(size_);
    jacobian_.multiply(x.data(), s.data());
    s += problem_.q;
  } else {
    s = problem_.F(x);
    require_size("F(x)", s, size_);
  }
  return s.allFinite();
}

bool Mapping::linearise(const Vector& x, const Vector& s) {
  if (affine()) return true;
  if (problem_.jac) {
    const AnyMatrix matrix = problem_.jac(x);
    std::visit([&](const auto& m) { require_shape("jac(x)", m.rows(), m.cols(), size_, size_); },
               matrix);
    jacobian_.assign(matrix);
  } else {
    const auto function = [this](const Vector& point) {
      poll();
      Vector value = Vector::Constant(size_, infinity);
      evaluate(point, value);
      return value;
    };
    jacobian_.assign(differences_.jacobian(function, x, s, Stencil::forward));
  }
  return Eigen::Map<const Vector>(jacobian_.value.data(), jacobian_.entries()).allFinite();
}

bool Mapping::begin(Vector x) {
  result_.x = std::move(x);
  result_.residuals = {};
  if (!evaluate(result_.x, result_.s)) return false;
  data_size_ = largest_of(affine() ? problem_.q : result_.s);
  assess(result_.x, result_.s);
  return true;
}

Mapping::Assessment Mapping::assess(const Vector& x, const Vector& s) {
  const double x_size = largest_of(x);
  const double s_size = largest_of(s);
  const double terms = affine() ? std::max(s_size, data_size_) : s_size;
  Assessment now;
  now.gap = x.dot(s);
  now.natural = largest_natural_residual(cones(), x, s, work_);
  // Iterates that run off along a ray of an infeasible problem make any violation look small
  // beside Mx, so the terms count only up to a multiple of the data's size.
  now.residuals.primal =
      cone_violation(s.data(), cones()) / (1 + std::min(terms, 1e3 * (1 + data_size_)));
  work_ = x;
  work_.head(cones().zero).setZero();
  now.residuals.dual = cone_violation(work_.data(), cones()) / (1 + x_size);
  now.residuals.complementarity = now.natural / (1 + std::max(x_size, terms));
  const double worst = now.residuals.worst();
  now.tight = worst <= tol_ && now.natural <= tol_ * (1 + std::max(x_size, s_size));
  if (worst <= std::max(result_.residuals.worst(), tol_)) {
    result_.x = x;
    result_.s = s;
    result_.objective = now.gap;
    result_.residuals = now.residuals;
  }
  return now;
}

}  // namespace soccore::detail
