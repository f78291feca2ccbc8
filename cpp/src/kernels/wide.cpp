// Compiled without contraction: a fused sum would break the exact transformations below.
#include "kernels/wide.hpp"

#include "kernels/substitution.hpp"

namespace soccore::detail {
namespace {

template <class T>
struct Pair {
  T high, low;
};

/// ab − product, exactly, where product is the rounded ab.
#if defined(__FMA__) || defined(__aarch64__)
#define SOCCORE_FUSED
inline double product_error(double a, double b, double product) {
  return __builtin_fma(a, b, -product);
}

#if defined(__AVX2__)
inline Couple product_error(Couple a, Couple b, Couple product) {
  return _mm_fmsub_pd(a, b, product);
}
#endif

inline Pack product_error(Pack a, Pack b, Pack product) {
#if defined(__AVX512F__)
  return _mm512_fmsub_pd(a, b, product);
#elif defined(__AVX2__)
  return _mm256_fmsub_pd(a, b, product);
#else
  return Pack{product_error(a[0], b[0], product[0]), product_error(a[1], b[1], product[1])};
#endif
}
#else
template <class T>
inline Pair<T> halves(T a) {
  const T spread = a * 134217729.0;  // 2²⁷ + 1
  const T high = spread - (spread - a);
  return {high, a - high};
}

template <class T>
inline T product_error(T a, T b, T product) {
  const Pair<T> x = halves(a);
  const Pair<T> y = halves(b);
  return ((x.high * y.high - product) + x.high * y.low + x.low * y.high) + x.low * y.low;
}
#endif

template <class T>
inline Pair<T> exact_sum(T a, T b) {
  const T total = a + b;
  const T part = total - a;
  return {total, (a - (total - part)) + (b - part)};
}

// These three leave the low part as it comes. tidy() brings it under the high one's last digit.

template <class T>
inline Pair<T> operator*(Pair<T> a, Pair<T> b) {
  const T product = a.high * b.high;
  return {product, product_error(a.high, b.high, product) + (a.high * b.low + a.low * b.high)};
}

template <class T>
inline Pair<T> operator-(Pair<T> a, Pair<T> b) {
  const Pair<T> total = exact_sum(a.high, -b.high);
  return {total.high, a.low + (total.low - b.low)};
}

/// total − ab
template <class T>
inline Pair<T> less_product(Pair<T> total, Pair<T> a, Pair<T> b) {
#ifdef SOCCORE_FUSED
  // One fused operation finds both the product's rounding and its share of the sum's.
  const T high = total.high - a.high * b.high;
  const T taken = total.high - high;
  T rest = product_error(a.high, b.high, taken);
  rest = product_error(a.high, b.low, -rest);
  rest = product_error(a.low, b.high, -rest);
  return {high, total.low + ((total.high - (high + taken)) - rest)};
#else
  return total - a * b;
#endif
}

template <class T>
inline Pair<T> tidy(Pair<T> a) {
  const T total = a.high + a.low;
  return {total, a.low - (total - a.high)};
}

using Scalar = Pair<double>;

inline Scalar scalar(Wide a) { return {a.high, a.low}; }
inline Scalar at(WideArray x, long i) { return {x.high[i], x.low[i]}; }
inline Wide wide(Scalar a) {
  a = tidy(a);
  return {a.high, a.low};
}
inline void put(WideArray x, long i, Scalar a) {
  a = tidy(a);
  x.high[i] = a.high;
  x.low[i] = a.low;
}

inline Pair<Pack> gather(WideArray x, const int* rows) {
  double high[lanes];
  double low[lanes];
  for (int k = 0; k < lanes; ++k) {
    high[k] = x.high[rows[k]];
    low[k] = x.low[rows[k]];
  }
  return {pack_of(high), pack_of(low)};
}

Wide multiply(Wide a, Wide b) { return wide(scalar(a) * scalar(b)); }

Wide reciprocal(Wide a) {
  const double guess = 1 / a.high;
  const Scalar error = Scalar{1, 0} - scalar(a) * Scalar{guess, 0};
  return wide({guess, (error.high + error.low) * guess});
}

void scale(int m, Wide alpha, WideArray x) {
  for (int i = 0; i < m; ++i) put(x, i, at(x, i) * scalar(alpha));
}

void subtract_product(int m, int n, WideArray a, long lda, const Wide* w, const int* rows,
                      WideArray y) {
  // A pack pays from four products on.
  int i = 0;
  for (; i < m && (m - i) * n >= 4; i += lanes) {
    const int left = m - i;
    int places[lanes];
    for (int k = 0; k < lanes && rows != nullptr; ++k) places[k] = rows[smaller(i + k, m - 1)];
    Pair<Pack> total = rows != nullptr
                           ? gather(y, places)
                           : Pair<Pack>{load_first(y.high + i, left), load_first(y.low + i, left)};
    for (long j = 0; j < n; ++j) {
      const Pair<Pack> entries{load_first(a.high + j * lda + i, left),
                               load_first(a.low + j * lda + i, left)};
      total = less_product(total, entries, {w[j].high - Pack{}, w[j].low - Pack{}});
    }
    total = tidy(total);
    if (rows == nullptr) {
      store_first(y.high + i, total.high, left);
      store_first(y.low + i, total.low, left);
      continue;
    }
    for (int k = 0; k < smaller(lanes, left); ++k) {
      y.high[places[k]] = total.high[k];
      y.low[places[k]] = total.low[k];
    }
  }
  for (; i < m; ++i) {
    const int row = rows != nullptr ? rows[i] : i;
    Scalar total = at(y, row);
    for (long j = 0; j < n; ++j) total = less_product(total, at(a, j * lda + i), scalar(w[j]));
    put(y, row, total);
  }
}

/// total − Σ a[i]·x[rows[i]], over whole packs.
inline Scalar subtract_dot(Scalar total, int m, WideArray a, const int* rows, WideArray x) {
  Pair<Pack> parts{};
  for (int i = 0; i < m; i += lanes)
    parts = less_product(parts, {load(a.high + i), load(a.low + i)}, gather(x, rows + i));
  for (int k = 0; k < lanes; ++k) total = total - Scalar{-parts.high[k], -parts.low[k]};
  return total;
}

void factor_run(const SparseFactor& factor, double* low, const Supernode& given, Pivots& rule) {
  const Supernode node = given;
  const WideArray values{factor.values, low};
  const int* slots = factor.push_slots + node.pushes;
  with_height(node.height, [&](const int height) __attribute__((always_inline)) {
    for (long j = 0, column = node.values; j < node.run; ++j, column += height) {
      const Wide pivot = accept_pivot(wide(at(values, column)), factor.signs[node.first + j], rule);
      const Scalar inverse = scalar(reciprocal(pivot));
      put(values, column, inverse);
      Scalar scaled[most_pushed_rows];
#pragma GCC unroll 4
      for (int a = 0; a < height - 1; ++a) {
        const Scalar entry = at(values, column + a + 1);
        scaled[a] = entry * inverse;
        put(values, column + a + 1, scaled[a]);
        for (int b = 0; b <= a; ++b)
          put(values, slots[b], less_product(at(values, slots[b]), entry, scaled[b]));
        slots += a + 1;
      }
    }
  });
}

/// One side is a double in each row, and two are a Couple.
template <class T>
void solve_sides(const SparseFactor& factor, double* low, int count, WideArray x) {
  constexpr long sides = std::is_same_v<T, double> ? 1 : 2;
  const auto get = [x](long row) {
    Pair<T> value;
    __builtin_memcpy(&value.high, x.high + sides * row, sizeof(T));
    __builtin_memcpy(&value.low, x.low + sides * row, sizeof(T));
    return value;
  };
  const auto set = [x](long row, Pair<T> value) {
    __builtin_memcpy(x.high + sides * row, &value.high, sizeof(T));
    __builtin_memcpy(x.low + sides * row, &value.low, sizeof(T));
  };
  const auto entry = [](WideArray column, long k) {
    return Pair<T>{column.high[k] - T{}, column.low[k] - T{}};
  };
  const auto forward = [&](long own, const int* rows, int below, WideArray column) {
    const Pair<T> head = tidy(get(own));
    set(own, head * entry(column, -1));
    if constexpr (sides == 1) {
      const Wide weight{head.high, head.low};
      if (below >= 2 * lanes) return subtract_product(below, 1, column, 0, &weight, rows, x);
    }
    for (int k = 0; k < below; ++k)
      set(rows[k], less_product(get(rows[k]), entry(column, k), head));
  };
  const auto backward = [&](long own, const int* rows, int below, WideArray column) {
    Pair<T> total = get(own);
    int done = 0;
    if constexpr (sides == 1) {
      done = below >= 2 * lanes ? below / lanes * lanes : 0;
      if (done > 0) total = subtract_dot(total, done, column, rows, x);
    }
    // The nearest row was computed last, so it comes last here too.
    for (int k = below - 1; k >= done; --k)
      total = less_product(total, entry(column, k), get(rows[k]));
    set(own, tidy(total));
  };
  // Visits a panel's columns, or those of a run from its end `node`, in steps of +1 or −1.
  const auto each_column = [&](const Supernode node, long step, const auto& visit) {
    const auto take = [&](long own, long rows, int below, long diagonal) {
      visit(own, factor.rows + rows + 1, below,
            WideArray{factor.values + diagonal + 1, low + diagonal + 1});
    };
    if (node.width == 1) {
      return with_height(node.height, [&](const int height) __attribute__((always_inline)) {
        for (long j = 0; j != step * node.run; j += step)
          take(node.first + j, node.rows + j * height, height - 1, node.values + j * height);
      });
    }
    for (long j = step > 0 ? 0 : node.width - 1; j >= 0 && j < node.width; j += step)
      take(node.first + j, node.rows + j, node.height - j - 1, node.values + j * (node.height + 1));
  };
  for (int s = 0; s < count; s += factor.nodes[s].run) each_column(factor.nodes[s], 1, forward);
  for (int s = count - 1; s >= 0; s -= factor.nodes[s].run)
    each_column(factor.nodes[s], -1, backward);
}

[[gnu::flatten]] void solve(const SparseFactor& factor, double* low, int count, int sides,
                            WideArray x) {
  sides == 1 ? solve_sides<double>(factor, low, count, x)
             : solve_sides<Couple>(factor, low, count, x);
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                                                  \
  extern const WideKernels level##_wide_kernels;                                 \
  const WideKernels level##_wide_kernels = {multiply,         reciprocal, scale, \
                                            subtract_product, factor_run, solve}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
