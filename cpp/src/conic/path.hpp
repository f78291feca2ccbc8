// The interior-point iteration on one scaled problem: its steps, and what the judge sees of them.
#pragma once

#include "conic/boost.hpp"
#include "conic/conditions.hpp"
#include "conic/outlook.hpp"

namespace soccore::detail {

/// What the paths of one solve share.
struct ConicRun {
  ConicConditions conditions;
  Judge judge{conditions};
  /// Null for a subproblem. Its caller judges the outcome, so the iteration's estimates suffice.
  Monitor* monitor = nullptr;
  int iterations = 0;  ///< Of a subproblem.
  Candidate point;     ///< Scratch space.
  /// The best certificate so far, which the judge has not seen.
  Candidate proof;
  Status proof_status = Status::infeasible;
  double proof_error = infinity;

  void note(std::string_view line) const {
    if (monitor != nullptr) monitor->note(line);
  }
};

class CentralPath {
 public:
  enum class Goal { optimum, feasibility };

  ScaledProblem scaled;
  Embedding embedding;

  explicit CentralPath(const methods::InteriorPoint& chosen)
      : embedding(scaled, settings_), settings_(chosen) {}

  /// The problem must stay as it is while the path is in use.
  void load(const ConicProblem& problem, bool matrices_changed);
  void analyse();

  /// Begins near a point in the user's units, or else at the usual estimate.
  void begin(const Vector* x = nullptr, const Vector* z = nullptr);
  /// Goes on, through the end game, until there is a verdict or a limit. A certificate is left in
  /// the run. Returns nothing when progress has ended for good.
  std::optional<Status> follow(ConicRun& run, Goal goal);
  /// Writes a scaled (x, z) in the user's units.
  void write(const Vector& point, Candidate& out) const;
  /// Shows the judge the present iterate, and returns whether it passes.
  bool offer(ConicRun& run, const Outlook& now) const;
  Outlook outlook() const { return {*problem_, scaled, embedding}; }

 private:
  // path.cpp
  std::optional<Status> iterate(ConicRun& run, Goal goal);
  std::optional<Status> record(ConicRun& run, const Outlook& now, double step, int count) const;
  double feasibility_error(ConicRun& run) const;
  double try_certificate(ConicRun& run, const Outlook& now);
  void extrapolate(ConicRun& run);
  void offer_fallback(ConicRun& run) const;

  // end_game.cpp
  std::optional<Status> end_game(ConicRun& run, Goal goal);
  std::optional<Status> follow_boosted(ConicRun& run);

  methods::InteriorPoint settings_;
  const ConicProblem* problem_ = nullptr;
  bool analysed_ = false;
  Vector best_;  // the scaled iterate of the last gain
  Vector work_;
  // For a problem with boosted cones: the path that it came from, and the change.
  const CentralPath* parent_ = nullptr;
  const Boost* boost_ = nullptr;
};

}  // namespace soccore::detail
