// The passes over dense arrays, and the table of all dense kernels.
// Compiled once per instruction set. Everything but the table at the end has internal linkage.
#include "kernels/kernels.hpp"

#include "kernels/panels.hpp"

namespace soccore::detail {
namespace {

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
