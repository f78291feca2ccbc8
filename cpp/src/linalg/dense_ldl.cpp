#include "linalg/dense_ldl.hpp"

#include <algorithm>

#include "support/monitor.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

/// The columns [first, first + count) of a product.
void multiply_columns(Product part, int first, int count) {
  poll();
  const int skipped = part.lower ? first : 0;
  part.n = std::min(count, part.n - first);
  part.m -= skipped;
  part.a += skipped;
  part.b += first;
  if (part.rows != nullptr) {
    part.rows += skipped;
    part.cols += first;
  } else {
    part.c += first * part.ldc + skipped;
  }
  kernels().product(part);
}

/// Multiplies, and calls then() once the first `leading` columns are done. With several threads,
/// the others meanwhile go on with the rest.
template <class Then>
void multiply_then(const Product& product, int leading, const Then& then) {
  const double work = static_cast<double>(product.m) * product.n * product.k;
  const int parts = product.n < 32 ? 1 : parts_for(work, 3e6);
  if (parts == 1 && work < 2e8) {
    kernels().product(product);
    return then();
  }
  // Several slices a thread even out the triangle's columns.
  const int slice = parts == 1 ? 192 : std::clamp(product.n / (32 * parts) * 8, 16, 192);
  // Where little would be left for the other threads, they share the leading columns too.
  const int ahead = parts > 1 && product.n >= 2 * leading ? leading : 0;
  parallel_for(1 + (product.n - ahead + slice - 1) / slice, [&](int index) {
    if (index > 0) return multiply_columns(product, ahead + (index - 1) * slice, slice);
    if (ahead == 0) return;
    multiply_columns(product, 0, ahead);
    then();
  });
  if (ahead == 0) then();
}

}  // namespace

void multiply_large(const Product& product) {
  multiply_then(product, 0, [] {});
}

void factor_large(int m, int n, double* a, long lda, double* d, const signed char* signs,
                  Pivots& pivots) {
  constexpr int panel = 128;
  const auto factor_panel = [&](int first) {
    kernels().factor_panel(m - first, std::min(panel, n - first), a + first * lda + first, lda,
                           d + first, signs + first, pivots);
  };
  if (n > 0) factor_panel(0);
  for (int first = 0, end = panel; end < n; first = end, end += panel) {
    const double* below = a + first * lda + end;
    multiply_then({m - end, n - end, panel, -1, below, lda, below, lda, d + first,
                   a + end * lda + end, lda, true},
                  std::min(panel, n - end), [&] { factor_panel(end); });
  }
}

void DenseLdl::resize(int size, int positive) {
  if (matrix_.rows() != size) matrix_.setZero(size, size);
  pivots_.resize(size);
  signs_.assign(size, -1);
  std::fill_n(signs_.begin(), positive, guarded);
}

Pivots DenseLdl::factor(Pivots rule) {
  const int n = matrix_.rows();
  matrix_.diagonal() *= 1 + rule.relative;
  factor_large(n, n, matrix_.data(), n, pivots_.data(), signs_.data(), rule);
  return rule;
}

void DenseLdl::solve(double* x) const {
  const int n = matrix_.rows();
  if (n == 0) return;
  kernels().forward(n, n, matrix_.data(), n, x);
  for (int i = 0; i < n; ++i) x[i] /= pivots_[i];
  kernels().backward(n, n, matrix_.data(), n, x);
}

}  // namespace soccore::detail
