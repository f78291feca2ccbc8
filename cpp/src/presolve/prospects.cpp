#include "presolve/prospects.hpp"

#include <vector>

namespace soccore::detail {
namespace {

/// Entries are numbered with ints, and their lists have room to grow.
constexpr Eigen::Index most_entries = 1 << 26;

/// Under this size a second set-up costs more than the iterations that it would shorten.
constexpr double least_curved_size = 350;

/// The rules need this share of the variables and rows to start from.
constexpr double least_leads = 0.02;

/// The variables that P does not hold, which the rules for columns may remove.
int count_linear(const SparseMatrix& P) {
  int count = 0;
  for (int j = 0; j < P.cols(); ++j) count += P.coeff(j, j) == 0;
  return count;
}

/// The rows that some rule may start from: short equalities, bounds that meet or repeat, and
/// inequalities that bounds may make needless.
int count_leading_rows(const ConicProblem& problem) {
  const SparseMatrix& A = problem.A;
  const int zero = problem.cones.zero;
  std::vector<int> lengths(A.rows(), 0);
  for (int j = 0; j < A.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(A, j); it; ++it) lengths[it.index()] += it.value() != 0;
  }
  int leads = 0;
  int inequalities = 0;
  for (int i = 0; i < A.rows(); ++i) {
    leads += lengths[i] <= (i < zero ? 2 : 0) || problem.b[i] == infinity;
    inequalities += i >= zero && lengths[i] > 1;
  }
  int bounded = 0;
  for (int j = 0; j < A.cols(); ++j) {
    double lower = -infinity;
    double upper = infinity;
    int bounds = 0;
    for (SparseMatrix::InnerIterator it(A, j); it; ++it) {
      if (it.index() < zero || lengths[it.index()] != 1 || it.value() == 0) continue;
      (it.value() > 0 ? upper : lower) = problem.b[it.index()] / it.value();
      ++bounds;
    }
    bounded += bounds > 0;
    leads += lower >= upper || bounds > (lower > -infinity) + (upper < infinity);
  }
  return leads + (2 * bounded > A.cols() ? inequalities : 0);
}

}  // namespace

bool may_repay(const ConicProblem& problem) {
  const Cones& cones = problem.cones;
  // One factorisation solves a problem that has only equalities.
  if (problem.b.size() == cones.zero || problem.A.nonZeros() >= most_entries) return false;
  if (problem.P.nonZeros() == 0 || problem.b.size() > cones.zero + cones.nonneg) return true;
  // What is left is a QP, in which few rules apply to the variables of P.
  const double lines = problem.c.size() + problem.b.size();
  if (problem_size(lines, problem.A.nonZeros()) < least_curved_size) return false;
  const double missing = least_leads * lines - count_linear(problem.P);
  return missing <= 0 || count_leading_rows(problem) >= missing;
}

}  // namespace soccore::detail
