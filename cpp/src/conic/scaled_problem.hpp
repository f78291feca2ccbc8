// A conic problem in balanced units.
#pragma once

#include "linalg/row_matrix.hpp"
#include "soccore/conic.hpp"

namespace soccore::detail {

/// The minimisation with Â = EAD, b̂ = Eb/σ, ĉ = Dc/γ and P̂ = σDPD/γ, so that x = σDx̂, s = σŝ/E
/// and z = γEẑ. E is constant on each cone. A row with b = ∞ has E = 0 and reads 0 ≤ 1, so that
/// updates of b never change the pattern.
class ScaledProblem {
 public:
  RowMatrix A;
  RowMatrix P;
  Vector b;
  Vector c;
  Cones cones;
  Vector column_scale;      ///< D
  Vector row_scale;         ///< E
  Vector inverse_scale;     ///< 1/D and then 1/E, with 0 for a row that is left out.
  double primal_scale = 1;  ///< σ
  double dual_scale = 1;    ///< γ

  /// Returns whether the patterns or the cones differ from the last problem's.
  bool load(const ConicProblem& problem, bool matrices_changed, int passes);

 private:
  void equilibrate(int passes);
  template <class Rule>
  double balance(Rule rule);
  double typical_exponent() const;
  void scale_vectors(const ConicProblem& problem);

  std::vector<double> raw_A_, raw_P_;
  Vector balanced_rows_;
  Vector curvature_;  // the roots of P's diagonal
  Vector largest_, smallest_, kept_;
};

}  // namespace soccore::detail
