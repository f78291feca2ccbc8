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

#include "cones/groups.hpp"
#include "cones/triple_scaling.hpp"
#include "conic/scaled_problem.hpp"
#include "kkt/kkt_system.hpp"

namespace soccore::detail {

struct IterateSummary {
  HalfSummary x{}, z{};
  double kappa = 1;
  double mu = 0;

  double gap() const { return z.quadratic + kappa; }
};

class Embedding {
 public:
  Vector point;  ///< (x, z)
  IterateSummary now;

  Embedding(const ScaledProblem& problem, const methods::InteriorPoint& settings)
      : problem_(problem), cones_(problem.cones), settings_(settings) {}

  /// Sizes the workspace and analyses the Newton system.
  void analyse();
  KktSystem& system() { return system_; }
  /// KktSystem::set_precise(), with the regularisation that suits it.
  bool set_precise(bool precise);
  const Vector& slack() const { return s_; }

  /// Px
  const Vector& curvature() const { return curvature_; }

  void start_cold();
  /// Moves the x and z in `point` to a well-centred point nearby.
  void start_warm();
  /// Takes one step. Returns its length, which is 0 if no usable direction was found.
  double advance();
  /// Steps towards the central path at the same μ. Returns false when none is needed.
  bool centre();
  /// Goes to the central path at the same μ, and leaves system() factored there in twice the
  /// precision. Returns whether it arrived.
  bool settle();
  /// After that, the largest second-order term of any cone's affine step, over μ.
  double second_order_share();
  /// The share of the residuals that the last step should have left.
  double contraction() const { return contraction_; }
  /// Whether the last step only halved some pair s, z, as happens without strict complementarity.
  /// A short step leaves a share of μ too, but no more than it leaves of the residuals.
  bool is_degenerate() const { return now.mu > (contraction_ + 0.05) * before_.mu; }
  /// The point two affine steps on, which is the limit of such pairs. It may leave the cones.
  const Vector& extrapolate();

 private:
  struct Direction {
    Vector d;                 ///< (dx, dz, θ)
    Vector ds, dz, quotient;  ///< A ScaledStep. The affine direction has t = −λ∘λ.
    double trace = 0;         ///< eᵀt + t_κ
    double target_kappa = 0;
    double dkappa = 0;  ///< Relative to κ.
    double eta = 1;
    double reach = 0;  ///< The step to the boundary.

    ScaledStep scaled() { return {ds.data(), dz.data(), quotient.data()}; }
  };

  // embedding.cpp
  Pairs pairs(const ConeSlice& slice);
  KktTerms terms(double balance) const;
  void evaluate(double expected = 0);
  void factor();
  double choose_step() const;
  void move(double step);
  void undo();
  void absorb(double expected);
  double allowed_error(const HalfSummary& half) const;

  // embedding_direction.cpp
  void find_direction();
  void predict();
  void aim(Direction& direction, double sigma);
  void recentre(Direction& from, double step, Direction& to);
  void weigh_corrector(double weight);
  void correct();
  void write_rhs(const Direction& direction, double* rhs);
  void solve(Direction& direction);
  double overlap(const double* d) const;
  void complete(double* d, double last_rhs) const;
  void refine(Direction& direction);
  void measure(Direction& direction);

  // centring.cpp
  double step_to_centre();
  double largest_product(const Vector& u, const Vector& v) const;

  // embedding_triples.cpp
  void factor_triples(const ConeSlice& slice);
  double aim_triples(const ConeSlice& slice, Direction& direction, double centre, double weight);
  double recentre_triples(const ConeSlice& slice, const Direction& from, double step, double low,
                          double high, Direction& to);
  void write_triples(const ConeSlice& slice, const Direction& direction, double* rhs);
  double measure_triples(const ConeSlice& slice, Direction& direction, double pace);
  double keep_triples_centred(double step) const;
  void move_triples(const ConeSlice& slice, double step, double shrink);
  void absorb_triples(const ConeSlice& slice, double expected);
  double split_triples(double centre);

  const ScaledProblem& problem_;
  const Cones& cones_;
  const methods::InteriorPoint& settings_;
  int n_ = 0;
  int m_ = 0;
  ConeSlices slices_;
  ConeGroups groups_;
  KktSystem system_;
  bool matrix_known_ = false;
  double regularisation_ = 1;  // scales every such term, and steps adapt it
  double shift_ = 0;           // the last that P needed
  int rough_steps_ = 0;        // in a row, whose refinement fell short

  Vector s_;
  Vector residual_;  // (rx, rz)
  Vector curvature_;
  // The iterate before the last step.
  Vector last_point_, last_s_, last_residual_;
  IterateSummary before_;

  ConeOperator H_;
  std::vector<TripleScaling> triples_;
  Vector lambda_;     // Wz; on nonnegative rows, 1/z
  Vector response_;   // K⁻¹ times the coefficient of θ on the right-hand side
  double pivot_ = 1;  // of θ
  int replaced_ = 0;
  Direction main_, trial_;
  double affine_step_ = 0;
  double caution_ = 1;  // multiplies Mehrotra's σ
  double contraction_ = 1;

  Krylov krylov_;
  Vector error_;
  // A direction's error over what is allowed, before and after refinement.
  double first_error_ = 0;
  double remaining_error_ = 0;
};

}  // namespace soccore::detail
