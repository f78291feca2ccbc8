// The iterate of the homogeneous embedding, and its predictor-corrector step.
//
// The embedding (Andersen and Ye 1999, for a quadratic objective) asks for
//   Px + Aᵀz + cτ = 0,   Ax + s − bτ = 0,   κ + cᵀx + bᵀz + xᵀPx/τ = 0
// with s ∈ K, z ∈ K* and τ, κ ≥ 0. It is homogeneous, so each iterate is rescaled to τ = 1; on a
// problem without a solution, κ then grows without bound.
//
// A direction is written as θ times the iterate plus a remainder d = (dx, dz). With the residuals
// r = (rx, rz) of the first two equations, gap = sᵀz + κ, and η the share of r to remove,
//   K·d = −(η + θ)·r + (0, 2θs − W(λ \ t)),    rxᵀdx − rzᵀdz − θ·gap = −η·gap − eᵀt − t_κ,
// where K is the Newton system with H = W², and t and t_κ are the changes wanted in λ∘λ and κ.
// Unlike the usual form with b and c on the right, nothing cancels as the iterate converges.
#pragma once

#include "conic/scaled_problem.hpp"
#include "kkt/kkt_system.hpp"

namespace soccore::detail {

class Embedding {
 public:
  Vector point;  ///< (x, z)
  Vector s;
  double kappa = 1;

  // These belong to the current iterate.
  Vector products;       ///< (Aᵀz, Ax)
  Vector curvature;      ///< Px
  Vector residual;       ///< (rx, rz)
  double slackness = 0;  ///< sᵀz
  double mu = 0;

  Embedding(const ScaledProblem& problem, const methods::InteriorPoint& settings)
      : problem_(problem), settings_(settings) {}

  /// Sizes the workspace and analyses the Newton system.
  void analyse();
  KktSystem& system() { return system_; }

  void start_cold();
  /// Moves the x and z in `point` to a well-centred point nearby.
  void start_warm();
  /// Takes one step. Returns its length, which is 0 if no usable direction was found.
  double advance();
  /// Takes one step towards the central path at the same μ. Returns false when none is needed.
  bool centre();
  /// The share of the residuals that the last step should have left.
  double contraction() const { return contraction_; }
  /// Whether the last step only halved some pair s, z, as happens without strict complementarity.
  bool is_degenerate() const { return degenerate_; }
  /// The point two affine steps on, which is the limit of such pairs. It may leave the cones.
  const Vector& extrapolate();

  /// Scales the regularisation, for a second attempt.
  double regularisation = 1;

 private:
  struct Direction {
    Vector d;  ///< (dx, dz, θ)
    /// W⁻¹ds and W·dz; on nonnegative rows, ds/s and dz/z.
    Vector ds, dz;
    Vector target;    ///< t
    Vector quotient;  ///< λ \ t; on nonnegative rows, t/(sz).
    Vector rhs;
    double target_kappa = 0;
    double dkappa = 0;  ///< Relative to κ.
    double eta = 1;
    double reach = 0;  ///< The step to the boundary.
  };
  struct Frame {
    BlockSpectrum root;  ///< W
    double determinant;  ///< of λ
  };

  void evaluate();
  void find_direction();
  void factor();
  void predict();
  void aim(Direction& direction, double sigma);
  void recentre(const Direction& from, double step, double goal, Direction& to);
  void solve(Direction& direction);
  void complete(double* d, double last_rhs) const;
  bool refine(Direction& direction);
  void measure(Direction& direction);
  void absorb(double* expected);
  void move(const Direction& direction, double step);

  const ScaledProblem& problem_;
  const methods::InteriorPoint& settings_;
  int n_ = 0;
  int m_ = 0;
  KktSystem system_;
  ConeOperator H_;
  std::vector<Frame> frames_;
  Vector lambda_;     // Wz; on nonnegative rows, 1/z
  Vector border_;     // the coefficient of θ on the right-hand side
  Vector response_;   // K⁻¹·border
  double pivot_ = 1;  // of θ
  Direction main_, trial_;
  Krylov krylov_;
  Vector error_;
  double last_error_ = 0;       // of a direction before refinement, over what is allowed
  double remaining_error_ = 0;  // after it
  int replaced_ = 0;
  double affine_step_ = 0;
  double contraction_ = 1;
  bool degenerate_ = false;
};

}  // namespace soccore::detail
