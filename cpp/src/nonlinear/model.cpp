#include "nonlinear/model.hpp"

#include <algorithm>
#include <cmath>

#include "cones/blocks.hpp"
#include "kernels/kernels.hpp"
#include "support/check.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

bool has_finite_entries(const RowMatrix& matrix) {
  // Any NaN or infinity survives a sum of squares, which the kernels form fastest.
  const double* values = matrix.value.data();
  return std::isfinite(kernels().dot(matrix.entries(), values, values)) ||
         std::isfinite(largest_entry(values, matrix.entries()));
}

void take_jacobian(const char* name, const AnyMatrix& given, Eigen::Index rows, int cols,
                   RowMatrix& out) {
  std::visit([&](const auto& m) { require_shape(name, m.rows(), m.cols(), rows, cols); }, given);
  out.assign(given);
}

/// Completes a matrix given as one triangle, and averages the triangles of any other.
void symmetrise(Matrix& matrix) {
  bool below = false;
  bool above = false;
  for (Eigen::Index j = 0; j < matrix.cols(); ++j) {
    for (Eigen::Index i = 0; i < j; ++i) {
      above |= matrix(i, j) != 0;
      below |= matrix(j, i) != 0;
      matrix(i, j) = matrix(j, i) = 0.5 * (matrix(i, j) + matrix(j, i));
    }
  }
  if (below == above) return;
  matrix *= 2;
  matrix.diagonal() *= 0.5;
}

/// The largest entry of a block's distance from its cone, relative to the block.
double relative_distance(const double* v, int size, double* work) {
  if (v[0] >= (size == 1 ? 0 : tail_norm(v, size))) return 0;
  project_block(v, size, work);
  for (int i = 0; i < size; ++i) work[i] -= v[i];
  return largest_entry(work, size) / (1 + largest_entry(v, size));
}

}  // namespace

double largest_entry(const double* v, Eigen::Index size) {
  double largest = 0;
  double sum = 0;
  for (Eigen::Index i = 0; i < size; ++i) {
    largest = std::max(largest, std::abs(v[i]));
    sum += std::abs(v[i]);
  }
  return std::isnan(sum) ? sum : largest;
}

void ModelPoint::move_to(const Vector& point) {
  if (&point != &x && x.size() == point.size() && x == point) return;
  x = point;
  known = Known::nothing;
  undefined = nullptr;
}

Model::Model(const NonlinearProblem& problem, Stencil stencil)
    : problem_(problem),
      stencil_(stencil),
      differenced_(!problem.grad || (problem.g && !problem.g_jac) || (problem.h && !problem.h_jac)),
      equalities_(problem.h ? -1 : 0),
      term_(problem.n),
      block_(problem.cones.size()) {
  set_units({});
  if (!differenced_) return;
  if (!problem.g_jac) coloured_g_.set_pattern(problem.g_sparsity);
  if (!problem.h_jac) coloured_h_.set_pattern(problem.h_sparsity);
}

void Model::set_units(Vector units) {
  units_ = std::move(units);
  lower_ = from_user(problem_.lower);
  upper_ = from_user(problem_.upper);
  if (lower_.size() == 0) lower_.setConstant(problem_.n, -infinity);
  if (upper_.size() == 0) upper_.setConstant(problem_.n, infinity);
  if (!differenced_) return;
  for (Differences* each : {&dense_, &coloured_g_, &coloured_h_}) each->set_bounds(lower_, upper_);
}

Vector Model::to_user(const Vector& x) const {
  return has_units() && x.size() > 0 ? Vector(x.cwiseProduct(units_)) : x;
}

Vector Model::from_user(const Vector& x) const {
  return has_units() && x.size() > 0 ? Vector(x.cwiseQuotient(units_)) : x;
}

void Model::scale_columns(RowMatrix& matrix) const {
  if (!has_units()) return;
  for (int k = 0; k < matrix.entries(); ++k) matrix.value[k] *= units_[matrix.column[k]];
}

long Model::evaluations() const {
  return evaluations_ + dense_.evaluations() + coloured_g_.evaluations() +
         coloured_h_.evaluations();
}

Vector Model::call_g(const Vector& x) {
  Vector value = call(problem_.g, x);
  require(value.size() == problem_.cones.size(), "g(x) has shape (", value.size(), ",), expected (",
          problem_.cones.size(), ",) from cones");
  return value;
}

Vector Model::call_h(const Vector& x) {
  Vector value = call(problem_.h, x);
  if (equalities_ < 0) equalities_ = static_cast<int>(value.size());
  require_size("h(x)", value, equalities_);
  return value;
}

bool Model::evaluate(ModelPoint& point) {
  if (point.known != ModelPoint::Known::nothing) return true;
  if (point.undefined != nullptr) return false;
  const auto fail = [&point](const char* name) {
    point.undefined = name;
    return false;
  };
  ++evaluations_;
  point.f = call(problem_.f, point.x);
  if (!std::isfinite(point.f)) return fail("f");
  if (problem_.g) point.g = call_g(point.x);
  if (!std::isfinite(largest_entry(point.g))) return fail("g");
  if (problem_.h) point.h = call_h(point.x);
  if (!std::isfinite(largest_entry(point.h))) return fail("h");
  point.known = ModelPoint::Known::values;
  return true;
}

bool Model::differentiate(ModelPoint& point) {
  if (point.known == ModelPoint::Known::derivatives) return true;
  if (!evaluate(point) || point.undefined != nullptr) return false;
  const int n = problem_.n;
  point.g_jac.cols = point.h_jac.cols = n;
  if (problem_.grad) {
    point.grad = call(problem_.grad, point.x);
    require_size("grad(x)", point.grad, n);
    if (has_units()) point.grad.array() *= units_.array();
  }
  if (problem_.g_jac && point.g.size() > 0) {
    take_jacobian("g_jac(x)", call(problem_.g_jac, point.x), point.g.size(), n, point.g_jac);
    scale_columns(point.g_jac);
  }
  if (problem_.h_jac && point.h.size() > 0) {
    take_jacobian("h_jac(x)", call(problem_.h_jac, point.x), point.h.size(), n, point.h_jac);
    scale_columns(point.h_jac);
  }
  if (differenced_) fill_differences(point, stretch_);
  if (!has_finite_entries(point.h_jac)) point.undefined = "h_jac";
  if (!has_finite_entries(point.g_jac)) point.undefined = "g_jac";
  if (!std::isfinite(largest_entry(point.grad))) point.undefined = "grad";
  if (point.undefined != nullptr) return false;
  point.known = ModelPoint::Known::derivatives;
  return true;
}

void Model::fill_differences(ModelPoint& point, double stretch) {
  const NonlinearProblem& p = problem_;
  const auto g = [this](const Vector& x) { return call_g(x); };
  const auto h = [this](const Vector& x) { return call_h(x); };
  const bool colour_g = !p.g_jac && p.g_sparsity.size() > 0;
  const bool colour_h = !p.h_jac && p.h_sparsity.size() > 0;
  if (colour_g) point.g_jac.assign(coloured_g_.jacobian(g, point.x, point.g, stencil_, stretch));
  if (colour_h) {
    require_shape("h_sparsity", p.h_sparsity.rows(), p.n, point.h.size(), p.n);
    point.h_jac.assign(coloured_h_.jacobian(h, point.x, point.h, stencil_, stretch));
  }

  // The functions without a pattern are stacked, so that they share their points.
  const Eigen::Index f_rows = p.grad ? 0 : 1;
  const Eigen::Index g_rows = p.g_jac || colour_g ? 0 : point.g.size();
  const Eigen::Index h_rows = p.h_jac || colour_h ? 0 : point.h.size();
  if (f_rows + g_rows + h_rows == 0) return;
  const auto stack = [&](const Vector& x) {
    const bool known = &x == &point.x;
    Vector value(f_rows + g_rows + h_rows);
    if (f_rows > 0) value[0] = known ? point.f : call(p.f, x);
    if (g_rows > 0) value.segment(f_rows, g_rows) = known ? point.g : g(x);
    if (h_rows > 0) value.segment(f_rows + g_rows, h_rows) = known ? point.h : h(x);
    return value;
  };
  const AnyMatrix stacked = dense_.jacobian(stack, point.x, stack(point.x), stencil_, stretch);
  const auto& all = std::get<Matrix>(stacked);
  if (f_rows > 0) point.grad = all.row(0).transpose();
  if (g_rows > 0) point.g_jac.assign(Matrix(all.middleRows(f_rows, g_rows)));
  if (h_rows > 0) point.h_jac.assign(Matrix(all.middleRows(f_rows + g_rows, h_rows)));
}

bool Model::hessian(const Vector& x, const Multipliers& duals, RowMatrix& out) {
  const int n = problem_.n;
  const auto filled = [](const Vector& v, int size) {
    return v.size() > 0 ? v : Vector(Vector::Zero(size));
  };
  AnyMatrix given =
      call(problem_.hess, x, filled(duals.z, problem_.cones.size()), filled(duals.y, equalities()));
  std::visit([n](const auto& m) { require_shape("hess(x, z, y)", m.rows(), m.cols(), n, n); },
             given);
  if (auto* dense = std::get_if<Matrix>(&given)) {
    symmetrise(*dense);
    out.assign(*dense);
  } else {
    out.assign_symmetric(std::get<SparseMatrix>(given), n);
  }
  scale_columns(out);
  for (int i = 0; has_units() && i < n; ++i) {
    for (int k = out.start[i]; k < out.start[i + 1]; ++k) out.value[k] *= units_[i];
  }
  return has_finite_entries(out);
}

void Model::lagrangian_gradient(const ModelPoint& point, const Multipliers& duals,
                                Vector& out) const {
  out = -point.grad;
  if (duals.z.size() > 0) point.g_jac.add_transposed(duals.z.data(), out.data());
  if (duals.y.size() > 0) point.h_jac.add_transposed(duals.y.data(), out.data());
  if (duals.bounds.size() > 0) out += duals.bounds;
  out = -out;
}

/// Writes ∇L in the user's units, and returns 1 + the largest entry of its terms.
double Model::stationarity(const ModelPoint& point, const Multipliers& duals, Vector& out) {
  out = point.grad;
  if (has_units()) out.array() /= units_.array();
  double largest = largest_entry(out);
  const auto subtract_term = [&] {
    if (has_units()) term_.array() /= units_.array();
    largest = std::max(largest, largest_entry(term_));
    out -= term_;
  };
  const auto subtract = [&](const RowMatrix& jacobian, const Vector& weights) {
    if (weights.size() == 0) return;
    term_.setZero();
    jacobian.add_transposed(weights.data(), term_.data());
    subtract_term();
  };
  if (duals.bounds.size() > 0) {
    term_ = duals.bounds;
    subtract_term();
  }
  subtract(point.g_jac, duals.z);
  subtract(point.h_jac, duals.y);
  return 1 + largest;
}

/// What rounding can hide in ∇L where huge multipliers cancel.
double Model::cancellation(const ModelPoint& point, const Multipliers& duals) {
  term_.setZero();
  const auto add = [&](const RowMatrix& jacobian, const Vector& weights) {
    for (int i = 0; i < weights.size(); ++i) {
      if (std::abs(weights[i]) < 1e3) continue;
      for (int k = jacobian.start[i]; k < jacobian.start[i + 1]; ++k) {
        const int j = jacobian.column[k];
        term_[j] += std::abs(weights[i] * jacobian.value[k]) / unit(j);
      }
    }
  };
  add(point.g_jac, duals.z);
  add(point.h_jac, duals.y);
  return 1.1e-16 * largest_entry(term_);
}

double Model::violation(const ModelPoint& point) {
  const Cones& cones = problem_.cones;
  const double off = std::max(largest_entry(point.h), largest_entry(point.g.data(), cones.zero));
  double worst = off / (1 + off);
  for_each_cone(cones, [&](int at, int size) {
    worst = std::max(worst, relative_distance(point.g.data() + at, size, block_.data()));
  });
  for (int i = 0; i < problem_.n; ++i) {
    const double outside = std::max(lower_[i] - point.x[i], point.x[i] - upper_[i]);
    if (outside > 0) worst = std::max(worst, outside / (1 / unit(i) + std::abs(point.x[i])));
  }
  return worst;
}

Residuals Model::residuals(const ModelPoint& point, const Multipliers& duals) {
  const double scale = stationarity(point, duals, gradient_);
  Residuals result{violation(point), largest_entry(gradient_) / scale, 0};
  if (std::isnan(result.dual)) return {result.primal, infinity, infinity};
  if (result.dual < inaccurate_tol) result.dual += cancellation(point, duals) / scale;
  const auto add_pair = [&](const double* s, const double* z, int size, double* work) {
    result.dual = std::max(result.dual, relative_distance(z, size, work));
    jordan_product(s, z, size, work);
    const double terms = std::max(largest_entry(s, size), largest_entry(z, size));
    // The product of two huge vectors can vanish by rounding alone.
    const double rounding = size > 1 ? 1e-16 * std::abs(s[0] * z[0]) : 0;
    result.complementarity = std::max(result.complementarity,
                                      std::max(largest_entry(work, size), rounding) / (1 + terms));
  };
  if (duals.z.size() > 0) {
    for_each_cone(problem_.cones, [&](int at, int size) {
      add_pair(point.g.data() + at, duals.z.data() + at, size, block_.data());
    });
  }
  for (Eigen::Index i = 0; i < duals.bounds.size(); ++i) {
    if (duals.bounds[i] == 0) continue;
    const double weight = std::abs(duals.bounds[i]) / unit(i);
    const double gap =
        unit(i) * (duals.bounds[i] > 0 ? point.x[i] - lower_[i] : upper_[i] - point.x[i]);
    double work = 0;
    if (std::isfinite(gap)) {
      add_pair(&gap, &weight, 1, &work);
    } else {
      result.dual = std::max(result.dual, weight / (1 + weight));
    }
  }
  return result;
}

Residuals Model::balanced_residuals(const ModelPoint& point, const Multipliers& duals) {
  Vector none;
  units_.swap(none);
  const Residuals result = residuals(point, duals);
  units_.swap(none);
  return result;
}

bool Model::refine_differences(ModelPoint& point) {
  if (!differenced_) return false;
  if (stencil_ == Stencil::fourth_order) return shorten_differences(point);
  stencil_ = stencil_ == Stencil::forward ? Stencil::central : Stencil::fourth_order;
  ModelPoint finer = point;
  finer.known = std::min(finer.known, ModelPoint::Known::values);
  if (differentiate(finer)) point = std::move(finer);
  return true;
}

/// A function that varies on a scale far below 1, as log x does near 0, needs shorter steps.
bool Model::shorten_differences(ModelPoint& point) {
  constexpr double factor = 8;
  if (stretch_ < 1e-6 || !differentiate(point)) return false;
  const Multipliers ones{Vector::Ones(point.g.size()), Vector::Ones(point.h.size()), {}};
  const double error = difference_error(point, ones);
  stretch_ /= factor;
  ModelPoint finer = point;
  finer.known = ModelPoint::Known::values;
  if (differentiate(finer) && difference_error(finer, ones) < 0.3 * error) {
    point = std::move(finer);
    return true;
  }
  stretch_ *= factor;
  return false;
}

double Model::difference_error(const ModelPoint& point, const Multipliers& duals) {
  if (!differenced_) return 0;
  // Other steps have other truncation and rounding errors, so the change shows their size.
  ModelPoint other = point;
  fill_differences(other, 1.7 * stretch_);
  Vector changed;
  stationarity(other, duals, changed);
  const double scale = stationarity(point, duals, gradient_);
  changed -= gradient_;
  // Both sets may round to the same wrong value when f is large beside its changes.
  const double rounding = problem_.grad ? 0 : 1.1e-16 * std::abs(point.f) / stretch_;
  double error = 2 * largest_entry(changed);
  if (std::isnan(error)) return infinity;
  for (int j = 0; j < problem_.n; ++j) {
    error = std::max(error, rounding / (unit(j) * difference_step(point.x[j], stencil_)));
  }
  return error / scale;
}

}  // namespace soccore::detail
