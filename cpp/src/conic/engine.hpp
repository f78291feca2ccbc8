// The conic interior-point method, for users' problems and for other methods' subproblems.
#pragma once

#include <memory>

#include "conic/assess.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {

class KktSystem;
class ScaledProblem;

class ConicEngine {
 public:
  explicit ConicEngine(const methods::InteriorPoint& settings = {});
  ~ConicEngine();

  /// Takes a valid problem, which must stay as it is until the solves on it are over. The analysis
  /// is kept while the patterns stay the same; `matrices_changed = false` promises that A and P
  /// have the values of the last load too.
  void load(const ConicProblem& problem, bool matrices_changed = true);

  /// A subproblem's solve: it logs nothing, and lets TimeUp through to the outer method.
  const Result& solve(double tol);

  /// After such a solve has found a solution, makes the whole product s∘z as small as sᵀz.
  const Result& centre(double tol);

  /// A user's solve. Fills x, s, z, the objective and the residuals, and returns the status. A
  /// `start` with x and z is moved to the central path nearby; one with x alone is not used.
  Status solve(Monitor& monitor, Result& result, const Start* start = nullptr);

  /// The loaded problem and its analysed Newton system, which another method may use between
  /// solves.
  const ScaledProblem& scaled() const;
  KktSystem& system();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace soccore::detail
