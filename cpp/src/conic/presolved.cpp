#include "conic/presolved.hpp"

#include <string>

#include "conic/path.hpp"
#include "presolve/presolve.hpp"

namespace soccore::detail {
namespace {

std::string describe_size(const ConicProblem& problem) {
  return std::to_string(problem.c.size()) + " variables, " + std::to_string(problem.b.size()) +
         " rows and " + std::to_string(problem.A.nonZeros()) + " entries";
}

class PresolvedRun final : private Restorer {
 public:
  PresolvedRun(const ConicProblem& problem, Reduction& reduction, ConicRun& user)
      : problem_(problem), reduction_(reduction), user_(user) {}

  std::optional<Status> solve(const methods::InteriorPoint& settings, const Start& start,
                              Monitor& monitor);

 private:
  bool measure_within(Candidate& point, double bound) override {
    reduction_.restore_point(point.x, point.z, user_.point.x, user_.point.z);
    const bool measured = user_.conditions.measure_within(user_.point, bound);
    point.residuals = user_.point.residuals;
    return measured;
  }

  /// A point that does not pass also takes the start's place as the one to fall back on.
  void keep() override {
    if (!user_.judge.examine_measured(user_.point))
      user_.judge.examine(user_.point, user_.point.residuals.worst());
  }

  double certify(Status status, const Candidate& point, double tol) override {
    if (status == Status::infeasible) {
      reduction_.restore_certificate(point.z, user_.proof.z);
    } else {
      reduction_.restore_ray(point.x, user_.proof.x);
    }
    return user_.conditions.certify(status, user_.proof, tol);
  }

  const Vector& restored(const Vector& x) override {
    reduction_.restore_x(x, user_.point.x);
    return user_.point.x;
  }

  std::optional<Status> conclude(Status status, const Candidate& proof);

  const ConicProblem& problem_;
  Reduction& reduction_;
  ConicRun& user_;
};

std::optional<Status> PresolvedRun::conclude(Status status, const Candidate& proof) {
  const double error = certify(status, proof, loosest_certificate);
  // Substitution cancels terms. A certificate that gains less than tol of the user's own may
  // belong to a problem that counts as solved.
  const Vector& constants = status == Status::infeasible ? problem_.b : problem_.c;
  const Vector& ray = status == Status::infeasible ? user_.proof.z : user_.proof.x;
  const double terms = (ray.array() != 0).select(constants.cwiseProduct(ray), 0).lpNorm<1>();
  if (!(terms * loosest_certificate < 1)) return {};
  user_.conditions.complete(status, user_.proof);
  return user_.judge.examine_certificate(status, user_.proof, error);
}

std::optional<Status> PresolvedRun::solve(const methods::InteriorPoint& settings,
                                          const Start& start, Monitor& monitor) {
  if (reduction_.problem.c.size() == 0) {
    monitor.begin("interior_point", 0);
    Candidate nothing;
    measure_within(nothing, infinity);
    return user_.judge.examine_measured(user_.point);
  }
  ConicEngine engine(settings);
  engine.load(reduction_.problem);
  ConicRun& run = engine.run();
  run.conditions.answer_to(*this);
  run.judge.reset(monitor.tol());
  const bool warm = start.x.size() > 0 && start.z.size() > 0;
  const Start reduced = warm ? reduction_.reduce(start) : Start();
  std::optional<Status> end;
  try {
    end = engine.solve(monitor, &reduced);
  } catch (const TimeUp&) {
    end = Status::time_limit;
  }
  if (end == Status::infeasible || end == Status::unbounded)
    return conclude(*end, run.judge.best());
  if (run.judge.satisfied()) return Status::solved;
  if (end == Status::iteration_limit && !monitor.options().max_iter) return {};
  return end;
}

}  // namespace

std::optional<Status> solve_presolved(const ConicProblem& problem,
                                      const methods::InteriorPoint& settings, const Start& start,
                                      ConicRun& user, Monitor& monitor) {
  std::optional<Reduction> reduction = presolve(problem, user.conditions.rounded_zeros());
  if (!reduction) return {};
  if (monitor.options().verbose) {
    monitor.note("Presolve takes " + describe_size(problem) + " to " +
                 describe_size(reduction->problem) + ".");
  }
  const std::optional<Status> end =
      PresolvedRun(problem, *reduction, user).solve(settings, start, monitor);
  if (!end) monitor.note("The problem is solved again without presolve.");
  return end;
}

}  // namespace soccore::detail
