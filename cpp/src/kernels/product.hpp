// The product of two dense matrices, in tiles that stay in registers.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/simd.hpp"

namespace soccore::detail {
namespace {

// A tile of C stays in registers: three packs high, and as wide as the register file allows.
constexpr int tile_rows = 3 * lanes;
constexpr int tile_cols = lanes == 8 ? 8 : 4;
// A strip of A this deep fits the first-level cache, and a block of B this wide the second.
constexpr int block_depth = 128;
constexpr int block_cols = 192;

struct alignas(64) Packed {
  double a[tile_rows * block_depth];
  double b[block_cols * block_depth + lanes];
};
thread_local Packed packed;

/// Adds one tile, whose corner is (row, col), from a strip of A and a packed strip of B.
template <int Packs>
inline void multiply_tile(const Product& p, int row, int col, int depth, const double* a, long lda,
                          const double* b) {
  Pack total[tile_cols][Packs] = {};
  for (int l = 0; l < depth; ++l, a += lda, b += tile_cols) {
    Pack part[Packs];
#pragma GCC unroll 3
    for (int i = 0; i < Packs; ++i) part[i] = load(a + i * lanes);
#pragma GCC unroll 8
    for (int j = 0; j < tile_cols; ++j) {
#pragma GCC unroll 3
      for (int i = 0; i < Packs; ++i) total[j][i] += part[i] * b[j];
    }
  }
  const int height = smaller(Packs * lanes, p.m - row);
  const int width = smaller(tile_cols, p.n - col);
  if (p.rows == nullptr || p.rows[row + height - 1] - p.rows[row] == height - 1) {
    double* corner = p.c + (p.rows == nullptr ? row : p.rows[row]);
#pragma GCC unroll 8
    for (int j = 0; j < tile_cols; ++j) {
      if (j >= width) break;
      double* c = corner + (p.cols == nullptr ? col + j : p.cols[col + j]) * p.ldc;
#pragma GCC unroll 3
      for (int i = 0; i < Packs - 1; ++i) store(c + i * lanes, load(c + i * lanes) + total[j][i]);
      const int last = (Packs - 1) * lanes;
      store_first(c + last, load_first(c + last, height - last) + total[j][Packs - 1],
                  height - last);
    }
    return;
  }
  double tile[tile_cols][Packs * lanes];
#pragma GCC unroll 8
  for (int j = 0; j < tile_cols; ++j) {
#pragma GCC unroll 3
    for (int i = 0; i < Packs; ++i) store(tile[j] + i * lanes, total[j][i]);
  }
  const int* rows = p.rows + row;
  for (int j = 0; j < width; ++j) {
    double* c = p.c + p.cols[col + j] * p.ldc;
    for (int i = 0; i < height; ++i) c[rows[i]] += tile[j][i];
  }
}

/// Multiplies the strip of A that starts at `row` with the packed columns [first, end) of B.
template <int Packs>
void multiply_strip(const Product& p, int row, int first, int end, int depth, const double* a,
                    Packed& buffer) {
  const int height = p.m - row;
  long lda = p.lda;
  if (p.lower) end = smaller(end, row + Packs * lanes);
  if (height < Packs * lanes || end - first > tile_cols) {
    for (int l = 0; l < depth; ++l) {
      for (int i = 0; i < Packs * lanes; i += lanes) {
        store(buffer.a + l * Packs * lanes + i, load_first(a + l * lda + i, height - i));
        // The processor does not foresee the next strip, whose columns lie pages apart.
        if (height > tile_rows + i) __builtin_prefetch(a + l * lda + i + tile_rows, 0, 2);
      }
    }
    a = buffer.a;
    lda = Packs * lanes;
  }
  for (int col = first; col < end; col += tile_cols) {
    multiply_tile<Packs>(p, row, col, depth, a, lda, buffer.b + (col - first) * depth);
  }
}

inline void pack_columns(const Product& p, int first, int end, int start, int depth, double* to) {
  for (int col = first; col < end; col += tile_cols) {
    for (int l = start; l < start + depth; ++l, to += tile_cols) {
      const double scale = p.d == nullptr ? p.alpha : p.alpha * p.d[l];
      for (int j = 0; j < tile_cols; j += lanes) {
        const int count = end - col - j;
        store(to + j, count > 0 ? scale * load_first(p.b + l * p.ldb + col + j, count) : Pack{});
      }
    }
  }
}

inline void product(const Product& p) {
  Packed& buffer = packed;
  for (int start = 0; start < p.k; start += block_depth) {
    const int depth = smaller(block_depth, p.k - start);
    for (int first = 0; first < p.n; first += block_cols) {
      const int end = smaller(p.n, first + block_cols);
      pack_columns(p, first, end, start, depth, buffer.b);
      for (int row = p.lower ? first : 0; row < p.m; row += tile_rows) {
        const double* a = p.a + start * p.lda + row;
        if (p.m - row > 2 * lanes) {
          multiply_strip<3>(p, row, first, end, depth, a, buffer);
        } else if (p.m - row > lanes) {
          multiply_strip<2>(p, row, first, end, depth, a, buffer);
        } else {
          multiply_strip<1>(p, row, first, end, depth, a, buffer);
        }
      }
    }
  }
}

}  // namespace
}  // namespace soccore::detail
