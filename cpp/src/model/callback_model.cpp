#include "model/callback_model.hpp"

#include <algorithm>
#include <cmath>

#include "support/check.hpp"
#include "support/memory.hpp"

namespace soccore::detail {
namespace {

/// Steps shrink by this factor at a time, while it cuts their error to this share, down to a limit.
constexpr double step_shrinking = 8;
constexpr double worthwhile_share = 0.3;
constexpr double least_stretch = 1e-6;
/// Steps this much longer have other truncation and rounding errors, so the change shows their
/// size.
constexpr double other_stretch = 1.7;
/// The doubles that each entry of a dense Jacobian takes: with its index, at the iterate, at the
/// trial point and once scaled, and in the differences themselves.
constexpr double jacobian_copies = 6;

void take_jacobian(const char* name, const AnyMatrix& given, Eigen::Index rows, int cols,
                   RowMatrix& out) {
  std::visit([&](const auto& m) { require_shape(name, m.rows(), m.cols(), rows, cols); }, given);
  out.assign(given);
}

/// Completes a matrix given as one triangle, and averages the triangles of any other.
void symmetrise(const Matrix& given, RowMatrix& out) {
  const Eigen::Index n = given.cols();
  out.assign(given);
  Eigen::Map<Matrix> mirror(out.value.data(), n, n);
  const auto has_upper = [n](const auto& matrix) {
    for (Eigen::Index j = 1; j < n; ++j) {
      if ((matrix.col(j).head(j).array() != 0).any()) return true;
    }
    return false;
  };
  const bool whole = has_upper(given) == has_upper(mirror);
  mirror = (whole ? 0.5 : 1) * (mirror + given);
  mirror.diagonal() = given.diagonal();
}

}  // namespace

CallbackModel::CallbackModel(const NonlinearProblem& problem, Stencil stencil)
    : problem_(problem),
      first_stencil_(stencil),
      stencil_(stencil),
      differenced_(!problem.grad || (problem.g && !problem.g_jac) ||
                   (problem.h && !problem.h_jac)) {
  cones_ = problem.cones;
  equalities_ = problem.h ? -1 : 0;
  has_hessian_ = static_cast<bool>(problem.hess);
  restart();
  if (!problem.g_jac) coloured_g_.set_pattern(problem.g_sparsity);
  if (!problem.h_jac) coloured_h_.set_pattern(problem.h_sparsity);
}

void CallbackModel::restart() {
  lower_ = problem_.lower;
  upper_ = problem_.upper;
  if (lower_.size() == 0) lower_.setConstant(problem_.n, -infinity);
  if (upper_.size() == 0) upper_.setConstant(problem_.n, infinity);
  stencil_ = first_stencil_;
  stretch_ = 1;
  evaluations_ -= evaluations();
  if (!differenced_) return;
  for (Differences* each : {&dense_, &coloured_g_, &coloured_h_}) each->set_bounds(lower_, upper_);
}

void CallbackModel::set_sizes(const Vector& sizes) {
  if (!differenced_) return;
  for (Differences* each : {&dense_, &coloured_g_, &coloured_h_}) each->set_sizes(sizes);
}

long CallbackModel::evaluations() const {
  return evaluations_ + dense_.evaluations() + coloured_g_.evaluations() +
         coloured_h_.evaluations();
}

Vector CallbackModel::call_g(const Vector& x) const {
  Vector value = problem_.g(x);
  require(value.size() == problem_.cones.size(), "g(x) has shape (", value.size(), ",), expected (",
          problem_.cones.size(), ",) from cones");
  return value;
}

Vector CallbackModel::call_h(const Vector& x) {
  Vector value = problem_.h(x);
  if (equalities_ < 0) equalities_ = static_cast<int>(value.size());
  require_size("h(x)", value, equalities_);
  return value;
}

/// A callback is not called where an earlier one is undefined.
void CallbackModel::compute_values(ModelPoint& point) {
  ++evaluations_;
  point.f = problem_.f(point.x);
  if (!std::isfinite(point.f)) return;
  if (problem_.g) point.g = call_g(point.x);
  if (problem_.h && std::isfinite(largest_entry(point.g))) point.h = call_h(point.x);
}

void CallbackModel::compute_derivatives(ModelPoint& point) {
  const int n = problem_.n;
  if (problem_.grad) {
    point.grad = problem_.grad(point.x);
    require_size("grad(x)", point.grad, n);
  }
  if (problem_.g_jac && point.g.size() > 0) {
    take_jacobian("g_jac(x)", problem_.g_jac(point.x), point.g.size(), n, point.g_jac);
  }
  if (problem_.h_jac && point.h.size() > 0) {
    take_jacobian("h_jac(x)", problem_.h_jac(point.x), point.h.size(), n, point.h_jac);
  }
  if (differenced_) fill_differences(point, stretch_);
}

void CallbackModel::fill_differences(ModelPoint& point, double stretch) {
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
  require_storage("Without g_jac and h_jac, or g_sparsity and h_sparsity, the dense Jacobian",
                  jacobian_copies * static_cast<double>(g_rows + h_rows) * p.n);
  const auto stack = [&](const Vector& x) {
    const bool known = &x == &point.x;
    Vector value(f_rows + g_rows + h_rows);
    if (f_rows > 0) value[0] = known ? point.f : p.f(x);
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

bool CallbackModel::hessian(const Vector& x, const Multipliers& duals, RowMatrix& out) {
  const int n = problem_.n;
  const auto filled = [](const Vector& v, int size) {
    return v.size() > 0 ? v : Vector(Vector::Zero(size));
  };
  AnyMatrix given =
      problem_.hess(x, filled(duals.z, problem_.cones.size()), filled(duals.y, equalities()));
  std::visit([n](const auto& m) { require_shape("hess(x, z, y)", m.rows(), m.cols(), n, n); },
             given);
  if (auto* dense = std::get_if<Matrix>(&given)) {
    symmetrise(*dense, out);
  } else {
    out.assign_symmetric(std::get<SparseMatrix>(given), n);
  }
  return has_finite_entries(out);
}

bool CallbackModel::refine_differences(ModelPoint& point) {
  if (!differenced_) return false;
  if (stencil_ == Stencil::fourth_order) return shorten_differences(point);
  stencil_ = stencil_ == Stencil::forward ? Stencil::central : Stencil::fourth_order;
  ModelPoint finer = point;
  finer.known = std::min(finer.known, ModelPoint::Known::values);
  if (differentiate(finer)) point = std::move(finer);
  return true;
}

/// A function that varies on a scale far below 1, as log x does near 0, needs shorter steps.
bool CallbackModel::shorten_differences(ModelPoint& point) {
  if (stretch_ < least_stretch || !differentiate(point)) return false;
  const Multipliers ones{Vector::Ones(point.g.size()), Vector::Ones(point.h.size()), {}};
  const double error = difference_error(point, ones);
  stretch_ /= step_shrinking;
  ModelPoint finer = point;
  finer.known = ModelPoint::Known::values;
  if (differentiate(finer) && difference_error(finer, ones) < worthwhile_share * error) {
    point = std::move(finer);
    return true;
  }
  stretch_ *= step_shrinking;
  return false;
}

Vector CallbackModel::difference_errors(const ModelPoint& point, const Multipliers& duals) {
  if (!differenced_) return Vector::Zero(problem_.n);
  ModelPoint other = point;
  fill_differences(other, other_stretch * stretch_);
  Vector errors, gradient;
  lagrangian_gradient(other, duals, errors);
  lagrangian_gradient(point, duals, gradient);
  // Both sets may round to the same wrong value when f is large beside its changes.
  const double half_digit = 0.5 * std::numeric_limits<double>::epsilon();
  const double rounding = problem_.grad ? 0 : half_digit * std::abs(point.f) / stretch_;
  for (int j = 0; j < problem_.n; ++j) {
    const double change = 2 * std::abs(errors[j] - gradient[j]);
    const double step = dense_.step(j, point.x[j], stencil_);
    errors[j] = std::isnan(change) ? infinity : std::max(change, rounding / step);
  }
  return errors;
}

}  // namespace soccore::detail
