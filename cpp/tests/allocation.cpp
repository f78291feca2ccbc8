// Counting needs glibc's own entry points, and a sanitizer replaces malloc itself.
#include <cstdlib>

#include "soccore/conic.hpp"
#include "testing.hpp"

#ifndef __has_feature
#define __has_feature(name) 0
#endif
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !__has_feature(address_sanitizer)

namespace {
thread_local long allocations = 0;
}

// NOLINTBEGIN: the names are the C library's.
extern "C" {
void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);
void* malloc(size_t size) noexcept { return ++allocations, __libc_malloc(size); }
void* calloc(size_t count, size_t size) noexcept {
  return ++allocations, __libc_calloc(count, size);
}
void* realloc(void* old, size_t size) noexcept { return ++allocations, __libc_realloc(old, size); }
void* aligned_alloc(size_t step, size_t size) noexcept {
  return ++allocations, __libc_memalign(step, size);
}
}
// NOLINTEND

namespace soccore {
namespace {

/// A quadratic objective over an equality, bounds and two balls, with A's band of this width.
ConicProblem banded_problem(int n, int width, std::mt19937& generator) {
  ConicProblem problem;
  problem.cones = Cones(1, n, {3, n});
  const int m = problem.cones.size();
  const Matrix entries = testing::random_matrix(m, n, generator);
  problem.A.resize(m, n);
  problem.P.resize(n, n);
  for (int j = 0; j < n; ++j) {
    problem.P.insert(j, j) = 1;
    for (int i = 0; i < m; ++i) {
      if ((i + j) % n < width) problem.A.insert(i, j) = entries(i, j);
    }
  }
  problem.A.makeCompressed();
  problem.P.makeCompressed();
  problem.c = testing::random_matrix(n, 1, generator);
  problem.b.setZero(m);
  problem.b.head(n + 2).setConstant(0.3);
  problem.b[0] = 0;
  problem.b[n + 4] = 1;
  return problem;
}

}  // namespace

TEST(updates_and_solves_after_the_first_allocate_nothing) {
  std::mt19937 generator(3);
  for (const auto& [n, width] : {std::pair(6, 6), std::pair(60, 2)}) {
    ConicProblem problem = banded_problem(n, width, generator);
    const long before_set_up = allocations;
    const Result outside = solve(problem);
    CHECK(allocations > before_set_up);
    for (const bool warm_first : {false, true}) {
      ConicSolver solver(problem);
      const Result& result = warm_first ? solver.solve(outside) : solver.solve();
      ConicProblem changed = problem;
      const long before = allocations;
      // A small change, one that is too large for a warm start, and one without a feasible point.
      for (const double factor : {1.001, 50.0, -1.0}) {
        changed.b = factor * problem.b;
        changed.c[0] *= factor;
        changed.A.valuePtr()[0] *= 1.001;
        changed.P.valuePtr()[0] *= 1.001;
        solver.update({&changed.c, &changed.b, &changed.A, &changed.P});
        const Status expected = factor > 0 ? Status::solved : Status::infeasible;
        CHECK(solver.solve(result).status == expected);
        CHECK(solver.solve().status == expected);
      }
      CHECK(allocations == before);
    }
  }
}

}  // namespace soccore

#endif
