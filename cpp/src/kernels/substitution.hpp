// Substitution with a unit lower trapezoid, a block of columns at a time. A block's own unknowns
// stay in scalar registers, and the rows under it are passed over once.
#pragma once

#include <utility>

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace soccore::detail {
namespace {

constexpr int block_width = narrow_width;

/// Calls visit(n) with n as a constant, for 1 ≤ n ≤ block_width.
template <class Visit>
[[gnu::always_inline]] inline void with_width(int n, const Visit& visit) {
  switch (n) {
    case 1:
      return visit(std::integral_constant<int, 1>{});
    case 2:
      return visit(std::integral_constant<int, 2>{});
    case 3:
      return visit(std::integral_constant<int, 3>{});
    case 4:
      return visit(std::integral_constant<int, 4>{});
    case 5:
      return visit(std::integral_constant<int, 5>{});
    case 6:
      return visit(std::integral_constant<int, 6>{});
    case 7:
      return visit(std::integral_constant<int, 7>{});
    default:
      return visit(std::integral_constant<int, block_width>{});
  }
}

/// Calls visit(height), as a constant if that is small.
template <class Visit>
[[gnu::always_inline]] inline void with_height(int height, const Visit& visit) {
  height <= block_width ? with_width(height, visit) : visit(height);
}

/// A vector beside a trapezoid: `width` entries beside its triangle, and `count` under that. If
/// `Padded`, zeros follow each up to a multiple of block_width. Whole packs are then loaded and
/// stored, which a processor hands from a store to a load far sooner than masked ones.
template <bool Padded>
struct Trapezoid {
  const double* a;
  long lda;
  int width;
  int count;

  static Pack get(const double* from, int left) {
    return Padded ? load(from) : load_first(from, left);
  }
  static void put(double* to, Pack values, int left) {
    Padded ? store(to, values) : store_first(to, values, left);
  }

  template <int W>
  [[gnu::always_inline]] void subtract(int m, const double* block, const double* y,
                                       double* x) const {
    int i = 0;
    for (; i + lanes <= m; i += lanes) {
      Pack total = load(x + i);
      for (int j = 0; j < W; ++j) total -= y[j] * load(block + j * lda + i);
      store(x + i, total);
    }
    if (i == m) return;
    Pack total = get(x + i, m - i);
    for (int j = 0; j < W; ++j) total -= y[j] * load_first(block + j * lda + i, m - i);
    put(x + i, total, m - i);
  }

  template <int W>
  [[gnu::always_inline]] void add_products(int m, const double* block, const double* x,
                                           Pack* total) const {
    int i = 0;
    for (; i + lanes <= m; i += lanes) {
      const Pack part = load(x + i);
      for (int j = 0; j < W; ++j) total[j] += part * load(block + j * lda + i);
    }
    if (i == m) return;
    const Pack part = get(x + i, m - i);
    for (int j = 0; j < W; ++j) total[j] += part * load_first(block + j * lda + i, m - i);
  }

  template <int W>
  void forward_block(int first, double* own, double* below) const {
    const double* block = a + first * lda + first;
    double y[W];
    for (int j = 0; j < W; ++j) y[j] = own[first + j];
#pragma GCC unroll 8
    for (int j = 0; j < W; ++j) {
#pragma GCC unroll 8
      for (int i = j + 1; i < W; ++i) y[i] -= block[j * lda + i] * y[j];
      own[first + j] = y[j];
    }
    if (W == block_width) subtract<W>(width - first - W, block + W, y, own + first + W);
    subtract<W>(count, block + width - first, y, below);
  }

  template <int W>
  void backward_block(int first, double* own, const double* below) const {
    const double* block = a + first * lda + first;
    Pack total[W + W % 2] = {};
    add_products<W>(count, block + width - first, below, total);
    if (W == block_width) add_products<W>(width - first - W, block + W, own + first + W, total);
    double y[block_width] = {};
#pragma GCC unroll 4
    for (int j = 0; j < W; j += 2) {
      const Couple sums = sum(total[j], total[j + 1]);
      y[j] = own[first + j] - sums[0];
      if (j + 1 < W) y[j + 1] = own[first + j + 1] - sums[1];
    }
#pragma GCC unroll 8
    for (int i = W - 1; i > 0; --i) {
#pragma GCC unroll 8
      for (int j = 0; j < i; ++j) y[j] -= block[j * lda + i] * y[i];
    }
#pragma GCC unroll 4
    for (int j = 0; j < W; j += lanes) put(own + first + j, pack_of(y + j), W - j);
  }

  /// Each takes the block of columns that starts at `first`, a multiple of block_width.
  void forward(int first, double* own, double* below) const {
    with_width(width - first, [&](auto w) { forward_block<w>(first, own, below); });
  }
  void backward(int first, double* own, const double* below) const {
    with_width(width - first, [&](auto w) { backward_block<w>(first, own, below); });
  }
  int last_block() const {
    return (width + block_width - 1) / block_width * block_width - block_width;
  }
};

}  // namespace
}  // namespace soccore::detail
