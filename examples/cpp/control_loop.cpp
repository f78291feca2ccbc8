// Model predictive control: steer a point mass in the plane to the origin with bounded thrust.
#include <cstdio>
#include <exception>
#include <soccore/soccore.hpp>
#include <vector>

namespace {

constexpr int horizon = 20;
constexpr double dt = 0.2;
constexpr double max_thrust = 1;

// Each step's variables are the thrust (2), then the position (2) and the velocity (2) after it.
soccore::ConicProblem make_problem() {
  const int n = 6 * horizon;
  const int equalities = 4 * horizon;
  soccore::ConicProblem problem;
  problem.cones = soccore::Cones(equalities, 0, std::vector<int>(horizon, 3));
  problem.c = soccore::Vector::Zero(n);
  problem.b = soccore::Vector::Zero(equalities + 3 * horizon);
  problem.A.resize(problem.b.size(), n);
  problem.P.resize(n, n);
  for (int step = 0; step < horizon; ++step) {
    const int cone = equalities + 3 * step;
    problem.b[cone] = max_thrust;
    for (int axis = 0; axis < 2; ++axis) {
      const int thrust = 6 * step + axis;
      const int position = thrust + 2;
      const int velocity = thrust + 4;
      const int row = 4 * step + axis;
      problem.A.insert(row, position) = 1;
      problem.A.insert(row, velocity) = -dt;
      problem.A.insert(row + 2, velocity) = 1;
      problem.A.insert(row + 2, thrust) = -dt;
      if (step > 0) {
        problem.A.insert(row, position - 6) = -1;
        problem.A.insert(row + 2, velocity - 6) = -1;
      }
      problem.A.insert(cone + 1 + axis, thrust) = -1;
      problem.P.insert(thrust, thrust) = 0.1;
      problem.P.insert(position, position) = 1;
      problem.P.insert(velocity, velocity) = 0.3;
    }
  }
  return problem;
}

bool reaches_the_origin() {
  soccore::Vector state(4);
  state << 5, -3, 1, 1;

  soccore::ConicSolver solver(make_problem());
  soccore::Vector b = solver.problem().b;
  soccore::ConicSolver::Update changes;
  changes.b = &b;
  for (int tick = 0; tick < 100; ++tick) {
    b.head(4) = state;
    solver.update(changes);
    const soccore::Result& plan = solver.solve();
    if (!plan.success() || plan.x.head(2).norm() > max_thrust + 1e-6) return false;
    state.tail(2) += dt * plan.x.head(2);
    state.head(2) += dt * state.tail(2);
  }

  std::printf("distance from rest at the origin: %.1e (%s kernels)\n", state.norm(),
              soccore::kernel_level());
  return state.norm() < 1e-4;
}

}  // namespace

int main() try { return reaches_the_origin() ? 0 : 1; } catch (const std::exception& error) {
  std::puts(error.what());
  return 2;
}
