#include "linalg/dense_lu.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/dense_ldl.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

constexpr int lu_narrow = narrow_width;
constexpr int lu_wide = 96;
constexpr Pivots::Limits lu_limits{1e-14, 1e-8};
/// Up to this many rows, a narrow panel updates the columns to its right one by one.
constexpr int lu_short = 64;

/// A part of the matrix: `count` of its columns are eliminated, with pivots from the first
/// `candidates` rows.
struct LuPanel {
  int rows, cols, count, candidates;
  double* a;
  long lda;
  int* swaps;
};

/// Turns the `width` rows to the right of a factored panel into rows of U. The kernels want U's
/// transpose, so the substitution runs on that, and leaves it in `upper`.
void finish_rows(int width, int rest, double* panel, long lda, double* upper) {
  const Kernels& kernel = kernels();
  double* right = panel + width * lda;
  kernel.transpose(width, rest, right, lda, upper, rest);
  for (int first = 0; first < width; first += lu_narrow) {
    const int count = std::min(lu_narrow, width - first);
    double* block = upper + long{first} * rest;
    kernel.product({rest, count, first, -1, upper, rest, panel + first, lda, nullptr, block, rest});
    for (int i = 1; i < count; ++i) {
      double weights[lu_narrow];
      for (int l = 0; l < i; ++l) weights[l] = panel[(first + l) * lda + first + i];
      kernel.gemv(rest, i, -1, block, rest, weights, block + long{i} * rest);
    }
  }
  kernel.transpose(rest, width, upper, rest, right, lda);
}

void eliminate_blocked(const LuPanel& p, double* upper) {
  const int block = p.count > lu_wide ? lu_wide : p.count > 4 * lu_narrow ? 24 : lu_narrow;
  for (int first = 0; first < p.count; first += block) {
    const int width = std::min(block, p.count - first);
    const int end = first + width;
    double* corner = p.a + first * (p.lda + 1);
    const LuPanel panel{p.rows - first, width, width,          p.candidates - first,
                        corner,         p.lda, p.swaps + first};
    if (width <= lu_narrow) {
      kernels().eliminate_narrow(panel.rows, width, panel.candidates, corner, p.lda, panel.swaps,
                                 lu_limits);
    } else {
      eliminate_blocked(panel, upper);
    }
    bool exchanged = false;
    for (int i = first; i < end; ++i) exchanged |= (p.swaps[i] += first) != i;
    for (int j = 0; exchanged && j < p.cols; ++j) {
      if (j >= first && j < end) continue;
      double* column = p.a + j * p.lda;
      for (int i = first; i < end; ++i) std::swap(column[i], column[p.swaps[i]]);
    }
    const int rest = p.cols - end;
    if (rest == 0) continue;
    if (width <= lu_narrow && panel.rows <= lu_short) {
      kernels().forward_each(panel.rows, width, corner, p.lda, rest, corner + width * p.lda, p.lda);
      continue;
    }
    finish_rows(width, rest, corner, p.lda, upper);
    const Product update{p.rows - end, rest,  width, -1,      corner + width,
                         p.lda,        upper, rest,  nullptr, corner + width * (p.lda + 1),
                         p.lda};
    if (block == lu_wide) {
      poll();
      multiply_large(update);
    } else {
      kernels().product(update);
    }
  }
}

}  // namespace

void eliminate_leading(int size, int count, double* a, int* swaps, std::vector<double>& work) {
  const size_t needed = static_cast<size_t>(size) * std::min(count, lu_wide);
  if (work.size() < needed) work.resize(needed);
  eliminate_blocked({size, size, count, count, a, size, swaps}, work.data());
}

void substitute_lower(int size, int count, const double* a, const int* swaps, double* x) {
  for (int j = 0; j < count; ++j) std::swap(x[j], x[swaps[j]]);
  kernels().forward(size, count, a, size, x);
}

void substitute_upper(int size, int count, const double* a, double* x) {
  const long lda = size;
  for (int end = count; end > 0; end -= 4) {
    const int first = std::max(end - 4, 0);
    for (int j = end - 1; j >= first; --j) {
      x[j] /= a[j * lda + j];
      for (int i = first; i < j; ++i) x[i] -= a[j * lda + i] * x[j];
    }
    if (first > 0) kernels().gemv(first, end - first, -1, a + first * lda, lda, x + first, x);
  }
}

void DenseLu::factor() {
  const int size = static_cast<int>(matrix_.rows());
  swaps_.resize(size);
  eliminate_leading(size, size, matrix_.data(), swaps_.data(), work_);
}

void DenseLu::solve(double* x) const {
  const int size = static_cast<int>(matrix_.rows());
  substitute_lower(size, size, matrix_.data(), swaps_.data(), x);
  substitute_upper(size, size, matrix_.data(), x);
}

}  // namespace soccore::detail
