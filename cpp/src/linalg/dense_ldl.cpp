#include "linalg/dense_ldl.hpp"

#include <algorithm>

#include "support/monitor.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {

void multiply_large(const Product& product) {
  const double work = static_cast<double>(product.m) * product.n * product.k;
  const int parts = product.n < 32 ? 1 : parts_for(work, 3e6);
  if (parts == 1 && work < 2e8) return kernels().product(product);
  // Several slices a thread even out the triangle's columns.
  const int slice = parts == 1 ? 192 : std::clamp(product.n / (32 * parts) * 8, 16, 192);
  parallel_for((product.n + slice - 1) / slice, [&](int index) {
    const int first = index * slice;
    poll();
    Product part = product;
    const int skipped = product.lower ? first : 0;
    part.n = std::min(slice, product.n - first);
    part.m -= skipped;
    part.a += skipped;
    part.b += first;
    if (product.rows != nullptr) {
      part.rows += skipped;
      part.cols += first;
    } else {
      part.c += first * product.ldc + skipped;
    }
    kernels().product(part);
  });
}

void factor_large(int m, int n, double* a, long lda, double* d, const signed char* signs,
                  Pivots& pivots) {
  constexpr int panel = 128;
  for (int first = 0; first < n; first += panel) {
    const int width = std::min(panel, n - first);
    const int end = first + width;
    kernels().factor_panel(m - first, width, a + first * lda + first, lda, d + first, signs + first,
                           pivots);
    if (end == n) break;
    const double* below = a + first * lda + end;
    multiply_large({m - end, n - end, width, -1, below, lda, below, lda, d + first,
                    a + end * lda + end, lda, true});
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
