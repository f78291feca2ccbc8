// The Newton system (by_x + by_s·J)Δx = rhs of a smoothed complementarity problem.
#pragma once

#include "cones/smoothing.hpp"
#include "linalg/dense_lu.hpp"
#include "linalg/gmres.hpp"
#include "linalg/row_matrix.hpp"
#include "linalg/sparse_lu.hpp"

namespace soccore::detail {

/// GMRES solves it. On a large problem the preconditioner starts as the cones' own blocks, and
/// becomes the matrix's LU factors once that has cost as much as a factorisation.
class NewtonSystem {
 public:
  /// Starts a solve. The analysis of the last one is kept if the pattern stays the same.
  void reset() { factoring_ = false; }

  /// Aims at a residual of tol times the right-hand side's, and returns the ratio reached.
  double solve(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows, double tol,
               Vector& direction);

 private:
  void set_blocks(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows);
  void factor_dense(const Cones& cones, const RowMatrix& J, const SmoothedRows& rows);
  /// Returns false when the factors would be too large.
  bool analyse_sparse(const Cones& cones, const RowMatrix& J);

  bool factoring_ = false;
  Gmres gmres_;
  ConeOperator blocks_, ratio_;
  DenseLu dense_;
  SparseLu sparse_;
  RowMatrix matrix_;
  Vector extended_;
};

}  // namespace soccore::detail
