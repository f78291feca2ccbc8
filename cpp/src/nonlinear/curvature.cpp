#include "nonlinear/curvature.hpp"

#include <cmath>
#include <numeric>

#include "support/check.hpp"
#include "support/memory.hpp"

namespace soccore::detail {

using methods::HessianSource;

Curvature::Curvature(const ScaledModel& form, bool has_hessian, const CurvatureSettings& settings)
    : n_(form.jacobian.cols),
      source_(settings.source),
      sized_(settings.sized),
      // A Lagrangian is flat in many variables, and the steepest curvature would hold those back.
      limited_(settings.memory, 0.75) {
  require(has_hessian || !exact(), "hessian is 'exact', but the problem has no hess");
  if (source_ == HessianSource::automatic) {
    const bool small = n_ <= 400 || form.jacobian.entries() >= 0.25 * n_ * n_;
    source_ = has_hessian ? HessianSource::exact
              : small     ? HessianSource::bfgs
                          : HessianSource::limited_memory;
  }
  if (source_ == HessianSource::bfgs) require_storage("The BFGS matrix", 3.0 * n_ * n_);
  reset();
}

void Curvature::set_diagonal(double value) {
  matrix_.rows = matrix_.cols = n_;
  matrix_.start.resize(n_ + 1);
  matrix_.column.resize(n_);
  std::iota(matrix_.start.begin(), matrix_.start.end(), 0);
  std::iota(matrix_.column.begin(), matrix_.column.end(), 0);
  matrix_.value.assign(n_, value);
}

void Curvature::reset() {
  updates_ = 0;
  first_scale_ = 1;
  early_pairs_.clear();
  if (source_ == HessianSource::bfgs) dense_.reset(n_);
  if (source_ != HessianSource::limited_memory) return;
  limited_.reset();
  limited_.factor(left_, right_);
  set_diagonal(1);
}

bool Curvature::evaluate(Model& model, const ScaledModel& form, const Vector& x,
                         const Vector& duals) {
  if (!exact()) return true;
  form.unscale(duals, unscaled_);
  if (!model.hessian(x, unscaled_, matrix_)) {
    set_diagonal(1);
    return false;
  }
  if (form.objective_scale != 1) {
    for (double& entry : matrix_.value) entry *= form.objective_scale;
  }
  return true;
}

void Curvature::update(const Vector& step, Vector& change) {
  if (exact()) return;
  const double found = step.dot(change);
  if (source_ == HessianSource::bfgs) {
    // The first step mostly sees the steepest curvature. So B₀ takes its scale from each of the
    // first 20 that disagrees with it, and the earlier updates are made again.
    if (sized_ && updates_ < 20) {
      const double scale = std::clamp(found / step.squaredNorm(), 1e-3, 1e8);
      if (found > 0 && (scale > 2 * first_scale_ || scale * 1.5 < first_scale_)) {
        dense_.reset(n_, first_scale_ = scale);
        for (const auto& [early_step, early_change] : early_pairs_)
          dense_.update(early_step, early_change);
      }
      early_pairs_.emplace_back(step, change);
    }
    updates_ += dense_.update(step, change);
    return;
  }
  // Powell's damping, so that a step without curvature still lengthens the next one.
  multiply(step, image_);
  const double expected = step.dot(image_);
  if (found < 0.2 * expected) {
    const double share = 0.8 * expected / (expected - found);
    change = share * change + (1 - share) * image_;
  }
  if (!limited_.update(step, change)) return;
  limited_.factor(left_, right_);
  set_diagonal(limited_.scale());
}

const RowMatrix& Curvature::matrix() const {
  return source_ == HessianSource::bfgs ? dense_.matrix() : matrix_;
}

void Curvature::multiply(const Vector& v, Vector& out) const {
  out.resize(n_);
  if (left_.cols() == 0) return matrix().multiply(v.data(), out.data());
  const Kernels& dense = kernels();
  const double root = std::sqrt(limited_.scale());
  Vector half = root * v;
  for (int k = 0; k < left_.cols(); ++k) {
    dense.axpy(n_, dense.dot(n_, &left_(0, k), v.data()), &right_(0, k), half.data());
  }
  out = root * half;
  for (int k = 0; k < left_.cols(); ++k) {
    dense.axpy(n_, dense.dot(n_, &right_(0, k), half.data()), &left_(0, k), out.data());
  }
}

}  // namespace soccore::detail
