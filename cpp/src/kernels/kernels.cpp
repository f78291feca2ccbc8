// Compiled once per instruction set. Everything but the table at the end has internal linkage.
#include "kernels/kernels.hpp"

#include "kernels/substitution.hpp"

namespace soccore::detail {
namespace {

// ---- Matrix times vector ----

/// y += Σ weights[j]·column j, over `Count` columns.
template <int Count>
inline void add_columns(int m, const double* a, long lda, const double* weights, double* y) {
  double w[Count];
  for (int j = 0; j < Count; ++j) w[j] = weights[j];
  int i = 0;
  for (; i + lanes <= m; i += lanes) {
    Pack total = load(y + i);
    for (int j = 0; j < Count; ++j) total += w[j] * load(a + j * lda + i);
    store(y + i, total);
  }
  if (i >= m) return;
  Pack total = load_first(y + i, m - i);
  for (int j = 0; j < Count; ++j) total += w[j] * load_first(a + j * lda + i, m - i);
  store_first(y + i, total, m - i);
}

/// y[j] += alpha·(column j)ᵀx, over `Count` columns.
template <int Count>
inline void dot_columns(int m, double alpha, const double* a, long lda, const double* x,
                        double* y) {
  Pack total[Count + Count % 2] = {};
  int i = 0;
  for (; i + lanes <= m; i += lanes) {
    const Pack part = load(x + i);
    for (int j = 0; j < Count; ++j) total[j] += part * load(a + j * lda + i);
  }
  if (i < m) {
    const Pack part = load_first(x + i, m - i);
    for (int j = 0; j < Count; ++j) total[j] += part * load_first(a + j * lda + i, m - i);
  }
  for (int j = 0; j < Count; j += 2) {
    const Couple sums = alpha * sum(total[j], total[j + 1]);
    y[j] += sums[0];
    if (j + 1 < Count) y[j + 1] += sums[1];
  }
}

double dot(int n, const double* x, const double* y) {
  Pack total[4] = {};
  int i = 0;
  for (; i + 4 * lanes <= n; i += 4 * lanes) {
    for (int j = 0; j < 4; ++j) total[j] += load(x + i + j * lanes) * load(y + i + j * lanes);
  }
  for (; i < n; i += lanes) total[0] += load_first(x + i, n - i) * load_first(y + i, n - i);
  return sum((total[0] + total[1]) + (total[2] + total[3]));
}

void axpy(int n, double alpha, const double* x, double* y) { add_columns<1>(n, x, 0, &alpha, y); }

void combine(int n, double alpha, const double* x, double beta, const double* y, double* out) {
  if (y == nullptr) return for_rows(0, n, [=](auto rows) { rows.put(out, alpha * rows.get(x)); });
  for_rows(0, n, [=](auto rows) { rows.put(out, alpha * rows.get(x) + beta * rows.get(y)); });
}

/// Up to this many rows stay in registers over all the columns.
constexpr int short_packs = 6;

template <int Packs>
void short_gemv(int m, int n, double alpha, const double* a, long lda, const double* x, double* y) {
  // Few packs need several sums each, or every addition would wait for the last.
  constexpr int ways = Packs > 3 ? 1 : Packs > 1 ? 2 : 4;
  const int last = m - (Packs - 1) * lanes;
  Pack total[ways][Packs] = {};
  const auto add = [&](long j, Pack* sums) {
    for (long i = 0; i + 1 < Packs; ++i) sums[i] += x[j] * load(a + j * lda + i * lanes);
    sums[Packs - 1] += x[j] * load_first(a + j * lda + (m - last), last);
  };
  int j = 0;
  for (; j + ways <= n; j += ways) {
    for (int way = 0; way < ways; ++way) add(j + way, total[way]);
  }
  for (; j < n; ++j) add(j, total[0]);
  for (long i = 0; i < Packs; ++i) {
    for (int way = 1; way < ways; ++way) total[0][i] += total[way][i];
    const int left = i + 1 < Packs ? lanes : last;
    store_first(y + i * lanes, load_first(y + i * lanes, left) + alpha * total[0][i], left);
  }
}

void gemv(int m, int n, double alpha, const double* a, long lda, const double* x, double* y) {
  if (m > 0 && m <= short_packs * lanes) {
    return with_width((m + lanes - 1) / lanes, [&](auto packs) {
      if constexpr (packs <= short_packs) short_gemv<packs>(m, n, alpha, a, lda, x, y);
    });
  }
  for (int j = 0; j < n; j += 4) {
    double weights[4];
    const int count = smaller(4, n - j);
    for (int t = 0; t < count; ++t) weights[t] = alpha * x[j + t];
    const double* block = a + j * lda;
    if (count == 4) add_columns<4>(m, block, lda, weights, y);
    if (count == 3) add_columns<3>(m, block, lda, weights, y);
    if (count == 2) add_columns<2>(m, block, lda, weights, y);
    if (count == 1) add_columns<1>(m, block, lda, weights, y);
  }
}

inline void gemv_transposed(int m, int n, double alpha, const double* a, long lda, const double* x,
                            double* y) {
  for (int j = 0; j < n; j += 4) {
    const int count = smaller(4, n - j);
    const double* block = a + j * lda;
    if (count == 4) dot_columns<4>(m, alpha, block, lda, x, y + j);
    if (count == 3) dot_columns<3>(m, alpha, block, lda, x, y + j);
    if (count == 2) dot_columns<2>(m, alpha, block, lda, x, y + j);
    if (count == 1) dot_columns<1>(m, alpha, block, lda, x, y + j);
  }
}

// ---- Matrix times matrix ----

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
      }
    }
    a = buffer.a;
    lda = Packs * lanes;
  }
  for (int col = first; col < end; col += tile_cols) {
    multiply_tile<Packs>(p, row, col, depth, a, lda, buffer.b + (col - first) * depth);
  }
}

void pack_columns(const Product& p, int first, int end, int start, int depth, double* to) {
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

void product(const Product& p) {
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

// ---- Factorisation and substitution ----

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

void factor_panel(int m, int n, double* a, long lda, double* d, const signed char* signs,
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

void forward(int m, int n, const double* a, long lda, double* x) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  for (int first = 0; first < n; first += block_width) panel.forward(first, x, x + n);
}

void backward(int m, int n, const double* a, long lda, double* x) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  for (int first = panel.last_block(); first >= 0; first -= block_width)
    panel.backward(first, x, x + n);
}

void forward_each(int m, int n, const double* a, long lda, int count, double* x, long ldx) {
  const Trapezoid<false> panel{a, lda, n, m - n};
  with_width(n, [&](auto w) {
    for (int j = 0; j < count; ++j, x += ldx) panel.forward_block<w>(0, x, x + w);
  });
}

void eliminate_narrow(int m, int n, int candidates, double* a, long lda, int* swaps,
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

void transpose(int m, int n, const double* a, long lda, double* b, long ldb) {
  for (int col = 0; col < n; col += lanes) {
    for (int row = 0; row < m; row += lanes) {
      Pack tile[lanes];
#pragma GCC unroll 8
      for (int j = 0; j < lanes; ++j)
        tile[j] = load_first(a + smaller(col + j, n - 1) * lda + row, m - row);
#pragma GCC unroll 3
      for (int round = 1; round < lanes; round *= 2) {
        Pack next[lanes];
#pragma GCC unroll 4
        for (long j = 0; j < lanes / 2; ++j) {
          next[j] = every_second<0>(tile[2 * j], tile[2 * j + 1], every_lane);
          next[j + lanes / 2] = every_second<1>(tile[2 * j], tile[2 * j + 1], every_lane);
        }
#pragma GCC unroll 8
        for (int j = 0; j < lanes; ++j) tile[j] = next[j];
      }
#pragma GCC unroll 8
      for (int i = 0; i < lanes; ++i) {
        if (row + i < m) store_first(b + (row + i) * ldb + col, tile[i], n - col);
      }
    }
  }
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                                                  \
  extern const Kernels level##_kernels;                                          \
  const Kernels level##_kernels = {                                              \
      #level,   dot,          axpy,    combine,  gemv,         gemv_transposed,  \
      product,  factor_panel, forward, backward, forward_each, eliminate_narrow, \
      transpose}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
