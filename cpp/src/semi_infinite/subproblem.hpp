// The finite problems that the methods solve.
#pragma once

#include "conic/engine.hpp"
#include "semi_infinite/program.hpp"

namespace soccore::detail::semi_infinite {

/// g + jacobian·d lies in one cone. An empty block is left out.
struct Block {
  Vector g;
  Batch jacobian;
};

struct Solution {
  Status status = Status::numerical_error;
  Vector x;
  Multipliers duals;
  std::vector<Vector> z;  ///< One for each block or cut.
  double violation = 0;   ///< What an elastic subproblem leaves.

  bool is_usable() const { return status == Status::solved || status == Status::inaccurate; }
};

class Subproblems {
 public:
  explicit Subproblems(Program& program) : program_(program) {}

  /// min cᵀd + ½dᵀPd over the blocks, and the base's constraints linearised at a point. An elastic
  /// problem may violate all but the bounds, and adds the largest violation to its objective.
  Solution linearised(const ModelPoint& point, const std::vector<Block>& blocks, const Vector& c,
                      const SparseMatrix& P, double tol, bool elastic = false);

  /// min weight·f + ½ε‖x‖² over the base's constraints and the cuts, which must be linearised.
  /// Only a problem that is not conic uses the start.
  Solution relaxation(const Cuts& cuts, double weight, double epsilon, const Vector& start,
                      double tol);

  /// Ends the solve if the cuts of a conic problem have no common point.
  std::optional<Outcome> refute(Cuts cuts, const Vector& x);
  /// Makes a conic relaxation's certificate of infeasibility, or its ray, the answer.
  Outcome finish_without_solution(const Solution& solution, Cuts cuts);

 private:
  void finish_accurately(double tol, Vector& x);
  Solution nonlinear_relaxation(const Cuts& cuts, double weight, double epsilon,
                                const Vector& start, double tol);

  Program& program_;
  ConicProblem problem_;
  ConicEngine engine_;
  Vector multipliers_;   ///< Those of problem_.
  Vector column_sizes_;  ///< The largest entry that each variable has had in any relaxation.
  ModelPoint origin_;
};

/// size·I
SparseMatrix scaled_identity(int n, double size);

}  // namespace soccore::detail::semi_infinite
