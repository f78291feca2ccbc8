// The Hessian of the Lagrangian, or a quasi-Newton matrix in its place.
#pragma once

#include "nonlinear/scaled_model.hpp"
#include "search/quasi_newton.hpp"
#include "soccore/nonlinear.hpp"

namespace soccore::detail {

struct CurvatureSettings {
  methods::HessianSource source = methods::HessianSource::automatic;
  int memory = 8;
  bool sized = true;  ///< Whether BFGS takes its scale from the steps, or keeps B₀ = I.
};

class Curvature {
 public:
  Curvature(const ScaledModel& form, bool has_hessian, const CurvatureSettings& settings);

  bool exact() const { return source_ == methods::HessianSource::exact; }
  /// Whether it is a quasi-Newton matrix without any update.
  bool is_new() const { return !exact() && updates_ == 0 && limited_.pairs() == 0; }
  /// Evaluates an exact Hessian. Returns false, and takes the identity, when it is not finite.
  bool evaluate(Model& model, const ScaledModel& form, const Vector& x, const Vector& duals);
  /// Updates a quasi-Newton matrix from a step and the change of ∇L over it.
  void update(const Vector& step, Vector& change);
  /// Goes back to the identity.
  void reset();

  /// The whole matrix, or in limited memory σI. Then the whole is CCᵀ with C = √σ·I + left·rightᵀ.
  const RowMatrix& matrix() const;
  const Matrix& left() const { return left_; }
  const Matrix& right() const { return right_; }
  /// out = the whole matrix times v.
  void multiply(const Vector& v, Vector& out) const;

 private:
  void set_diagonal(double value);

  int n_;
  methods::HessianSource source_;
  bool sized_;
  int updates_ = 0;
  double first_scale_ = 1;  // of B₀
  RowMatrix matrix_;
  DampedBfgs dense_;
  LimitedBfgs limited_;
  Matrix left_, right_;
  Multipliers unscaled_;
  Vector image_;
  std::vector<std::pair<Vector, Vector>> early_pairs_;
};

}  // namespace soccore::detail
