// Smoothed natural residuals of a pair K* ∋ x ⊥ s ∈ K:
//
//   φ(μ, x, s) = (1 + κμ)(x + s) − ((1 − κμ)²(x − s)² + 4μ²e)^½   on the cones,
//   φ(μ, x, s) = s + νμx                                          on the zero rows.
//
// κ = 1 is Tang et al.'s (3.5), for μ < 1, and κ = 0 is the CHKS function. ν regularises
// the free variables in the same way.
#pragma once

#include "cones/cone_operator.hpp"

namespace soccore::detail {

/// The linearisation by_x·Δx + by_s·Δs = rhs of φ = 0. The two operators share their axes.
struct SmoothedRows {
  ConeOperator by_x;
  ConeOperator by_s;
  Vector rhs;

  void resize(const Cones& cones);
  /// Multiplies by_x and by_s by a number each.
  void scale(const Cones& cones, double x_factor, double s_factor);
  /// by_s⁻¹·by_x
  void ratio(const Cones& cones, ConeOperator& out) const;
  /// v = by_s⁻¹v
  void divide(const Cones& cones, double* v) const;
};

struct SmoothingFunction {
  double kappa = 0;
  double nu = 0;

  /// Writes φ.
  void evaluate(const Cones& cones, double mu, const double* x, const double* s, double* out) const;

  /// Linearises at (μ, x, s), where the function has `value`, for a step that changes μ by
  /// `mu_change`. The step sees s + proximity·Δx in place of s, which keeps it short along the
  /// directions that a singular problem leaves free.
  void linearise(const Cones& cones, double mu, double mu_change, const double* x, const double* s,
                 const double* value, double proximity, SmoothedRows& rows) const;
};

}  // namespace soccore::detail
