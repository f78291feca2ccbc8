// Eliminates the equations of the QP subproblem, over d = (dx, dy, the changes of the slacks).
#pragma once

#include "equilibrium/null_space.hpp"
#include "equilibrium/program.hpp"
#include "linalg/sparse_lu.hpp"

namespace soccore::detail::equilibrium {

/// A violation's variable: it adds sign times itself to a row, and starts at `start`.
struct Slack {
  int row;
  double sign;
  double start;
};

/// With a large sparse M, a sparse LU of Φ's Jacobian in y eliminates dy, and a NullSpace takes the
/// base's equations. Otherwise the NullSpace takes all, and chooses the variables by pivoting.
class Elimination {
 public:
  /// Both must outlive this object.
  Elimination(const Program& program, const SmoothedResidual& residual)
      : program_(program), residual_(residual) {}

  /// Factors Φ's Jacobian in y, and returns true, if it is sparse and safely nonsingular.
  bool factor_sparse();
  /// Follows factor_sparse(). Where that succeeded, no slack may belong to a row of Φ. The
  /// Jacobian of the base's rows must stay as it is while the factors are in use.
  void factor(const RowMatrix& jacobian, const std::vector<Slack>& slacks);

  // These are as in NullSpace.
  int freedom() const { return dense_.freedom(); }
  Vector along(const Vector& t) { return with_y(dense_.along(t)); }
  Vector particular(const Vector& b);
  Vector reduce(const Vector& g) { return dense_.reduce(without_y(g)); }
  Vector multipliers(const Vector& g);

 private:
  int leaders() const { return program_.variables() - program_.pairs(); }
  bool assemble_in_y(SparseMatrix& out) const;
  void write_pair_equations(Matrix& transposed) const;
  /// The d that keeps Φ's linearisation as it is, from its other entries; and that map's transpose.
  Vector with_y(const Vector& rest);
  Vector without_y(const Vector& g);

  const Program& program_;
  const SmoothedResidual& residual_;
  const RowMatrix* jacobian_ = nullptr;
  bool sparse_ = false;
  SparseLu lu_, transposed_lu_;
  NullSpace dense_;
};

}  // namespace soccore::detail::equilibrium
