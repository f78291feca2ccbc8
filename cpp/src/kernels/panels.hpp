// Factorisations of a dense panel, and substitution with them.
#pragma once

#include "kernels/product.hpp"
#include "kernels/substitution.hpp"

namespace soccore::detail {
namespace {

/// The triangle is factored in scalar registers, and the rows under it then take one pass.
template <int W>
void factor_narrow(int m, double* a, long lda, double* d, const signed char* signs,
                   Pivots& pivots) {
  double lower[W][W];
  double scale[W];
#pragma GCC unroll 8
  for (int j = 0; j < W; ++j) {
#pragma GCC unroll 8
    for (int i = j; i < W; ++i) lower[j][i] = a[j * lda + i];
  }
#pragma GCC unroll 8
  for (int j = 0; j < W; ++j) {
    const double pivot = d[j] = accept_pivot(lower[j][j], signs[j], pivots);
    scale[j] = 1 / pivot;
#pragma GCC unroll 8
    for (int i = j + 1; i < W; ++i) {
      const double entry = lower[j][i];
      a[j * lda + i] = lower[j][i] = entry * scale[j];
#pragma GCC unroll 8
      for (int k = j + 1; k <= i; ++k) lower[k][i] -= entry * lower[j][k];
    }
  }
  for (int i = W; i < m; i += lanes) {
    Pack part[W];
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j) part[j] = load_first(a + j * lda + i, m - i);
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j) {
      store_first(a + j * lda + i, part[j] * scale[j], m - i);
#pragma GCC unroll 8
      for (int k = j + 1; k < W; ++k) part[k] -= part[j] * lower[j][k];
    }
  }
}

/// Takes the update of `done` factored columns off the W that follow, straight from the panel.
template <int W>
void update_narrow(int m, int done, double* a, long lda, const double* d) {
  double* block = a + done * lda;
  for (int i = done; i < m; i += lanes) {
    Pack total[W];
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j) total[j] = load_first(block + j * lda + i, m - i);
    for (int l = 0; l < done; ++l) {
      const Pack part = d[l] * load_first(a + l * lda + i, m - i);
#pragma GCC unroll 8
      for (int j = 0; j < W; ++j) total[j] -= part * a[l * lda + done + j];
    }
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j) store_first(block + j * lda + i, total[j], m - i);
  }
}

/// Up to this width, product() would not repay its packing.
constexpr int narrow_panel = 4 * block_width;

inline void factor_panel(int m, int n, double* a, long lda, double* d, const signed char* signs,
                         Pivots& pivots) {
  if (n <= narrow_panel) {
    for (int first = 0; first < n; first += block_width) {
      with_width(n - first, [&](auto w) {
        if (first > 0) update_narrow<w>(m, first, a, lda, d);
        factor_narrow<w>(m - first, a + first * (lda + 1), lda, d + first, signs + first, pivots);
      });
    }
    return;
  }
  const int half = (n / 2 + block_width - 1) / block_width * block_width;
  double* rest = a + half * lda + half;
  factor_panel(m, half, a, lda, d, signs, pivots);
  product({m - half, n - half, half, -1, a + half, lda, a + half, lda, d, rest, lda, true});
  factor_panel(m - half, n - half, rest, lda, d + half, signs + half, pivots);
}

inline void forward(int m, int n, const double* a, long lda, double* x) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  for (int first = 0; first < n; first += block_width) panel.forward(first, x, x + n);
}

inline void backward(int m, int n, const double* a, long lda, double* x) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  for (int first = panel.last_block(); first >= 0; first -= block_width)
    panel.backward(first, x, x + n);
}

inline void forward_each(int m, int n, const double* a, long lda, int count, double* x, long ldx) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  with_width(n, [&](auto w) {
    for (int j = 0; j < count; ++j, x += ldx) panel.forward_block<w>(0, x, x + w);
  });
}

inline void eliminate_narrow(int m, int n, int candidates, double* a, long lda, int* swaps,
                             const Pivots::Limits& limits) {
  for (int j = 0; j < n; ++j) {
    double* column = a + j * lda;
    Pack most{};
    for_rows(j, candidates, [&](auto rows) { most = larger(most, magnitude(rows.get(column))); });
    const double largest = largest_lane(most);
    int pivot = j;
    while (pivot + 1 < candidates && magnitude(column[pivot]) < largest) ++pivot;
    swaps[j] = pivot;
    double row[narrow_width];
    for (int l = 0; l < n; ++l) row[l] = a[l * lda + pivot];
    for (int l = 0; l < n && pivot != j; ++l) {
      a[l * lda + pivot] = a[l * lda + j];
      a[l * lda + j] = row[l];
    }
    if (largest < limits.tiny) column[j] = row[j] = limits.replacement;
    const double scale = 1 / row[j];
    for_rows(j + 1, m, [&](auto rows) {
      const Pack entries = scale * rows.get(column);
      rows.put(column, entries);
      for (int l = j + 1; l < n; ++l)
        rows.put(a + l * lda, rows.get(a + l * lda) - row[l] * entries);
    });
  }
}

}  // namespace
}  // namespace soccore::detail
