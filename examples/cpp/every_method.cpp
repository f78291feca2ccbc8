// One question, put to each problem class and each method: which point of the cone K³ is nearest to
// the target (1, 3, 4)? It is (3, 1.8, 2.4).
#include <cstdio>
#include <exception>
#include <soccore/soccore.hpp>

namespace {

using soccore::Vector;

Vector target() { return Vector{{1, 3, 4}}; }

soccore::SparseMatrix identity(int size, double scale = 1) {
  soccore::SparseMatrix matrix(size, size);
  for (int i = 0; i < size; ++i) matrix.insert(i, i) = scale;
  return matrix;
}

/// min ½‖x − target‖², without its constant.
soccore::ConicProblem distance() {
  soccore::ConicProblem problem;
  problem.P = identity(3);
  problem.c = -target();
  return problem;
}

soccore::ConicProblem conic() {
  soccore::ConicProblem problem = distance();
  problem.A = identity(3, -1);
  problem.b = Vector::Zero(3);
  problem.cones = {3};
  return problem;
}

soccore::NonlinearProblem nonlinear() {
  soccore::NonlinearProblem problem;
  problem.n = 3;
  problem.f = [](const Vector& x) { return (x - target()).squaredNorm() / 2; };
  problem.g = [](const Vector& x) { return x; };
  problem.cones = {3};
  return problem;
}

/// The optimality conditions: K ∋ x ⊥ x − target ∈ K.
soccore::ComplementarityProblem complementarity() {
  return soccore::ComplementarityProblem::affine(identity(3), -target(), {3});
}

/// A contact that slides with u = (0, −3, −4), against the reaction that we look for.
soccore::FrictionProblem friction() { return {identity(3), Vector{{-3, -4.8, -6.4}}, Vector{{1}}}; }

/// The cone is all its supporting half-spaces: x₀ − x₁·cos t − x₂·sin t ≥ 0 for every angle t.
soccore::SemiInfiniteProblem semi_infinite() {
  const auto margin = [](const Vector& x, const soccore::Batch& t) -> soccore::Batch {
    return x[0] - x[1] * t.array().cos() - x[2] * t.array().sin();
  };
  return {distance(), {soccore::ForAll(margin, soccore::Box(-3.2, 3.2))}};
}

/// x goes to the target, and K ∋ y ⊥ y − x ∈ K makes y its projection.
soccore::EquilibriumProblem equilibrium() {
  soccore::ConicProblem base = distance();
  base.P.conservativeResize(6, 6);
  base.c.conservativeResizeLike(Vector::Zero(6));
  return {base, identity(3, -1), identity(3), Vector::Zero(3), {3}};
}

/// Returns the number of methods that miss the answer.
template <class Problem, class... Methods>
int misses(const char* name, const Problem& problem, double tol, const Methods&... each) {
  soccore::Options options;
  options.tol = tol;
  int count = 0;
  for (const auto& result : {soccore::solve(problem, each, options)...}) {
    const double error = (result.x.tail(3) - Vector{{3, 1.8, 2.4}}).norm();
    std::printf("%-16s %-21s %s, off by %.0e\n", name, result.method.c_str(),
                soccore::to_string(result.status), error);
    count += !(result.success() && error < 1e-3 + 10 * tol);
  }
  return count;
}

}  // namespace

int main() try {
  using namespace soccore::methods;
  const double tol = 1e-8;
  int count = misses("conic", conic(), tol, InteriorPoint(), SmoothingNewton());
  count += misses("nonlinear", nonlinear(), tol, NonlinearInteriorPoint(), Sl1qp());
  count +=
      misses("complementarity", complementarity(), tol, SmoothingNewton(), Descent(), MeritLbfgs());
  count += misses("friction", friction(), tol, Auto());
  count += misses("semi-infinite", semi_infinite(), tol, Exchange(), RegularizedExchange(),
                  LocalReduction());
  count += misses("equilibrium", equilibrium(), tol, SmoothingSqp(), Smoothing());
  return count;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
