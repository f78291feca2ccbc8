// Dense kernels on column-major arrays. Only raw pointers cross this border: each instruction set
// has its own copy of kernels.cpp, and a shared inline function could leak from one to another.
#pragma once

namespace soccore::detail {

/// C += alpha·A·diag(d)·Bᵀ, with A m × k and B n × k.
struct Product {
  int m, n, k;
  double alpha;
  const double* a;
  long lda;
  const double* b;
  long ldb;
  const double* d;  ///< Null for the identity.
  double* c;
  long ldc;
  bool lower = false;         ///< Entries above the diagonal may be left out, or overwritten.
  const int* rows = nullptr;  ///< With `cols`, entry (i, j) goes to C(rows[i], cols[j]).
  const int* cols = nullptr;
};

/// How a factorisation treats its pivots, and what it found.
struct Pivots {
  struct Limits {
    double tiny = 1e-13;
    double replacement = 2e-7;
    /// A guarded pivot is raised to at least this size, which bounds the growth in later ones.
    double floor = 0;
  };
  bool enforce_signs = true;  ///< Whether a pivot of the wrong sign is replaced, like a tiny one.
  Limits limits[2];           ///< For pivots expected to be positive, and negative.
  /// A dense diagonal grows by this share, to stay above the rounding in the sums that made it.
  double relative = 0;
  int negative = 0;
  int replaced = 0;
};

/// The expected sign of a pivot is given as ±1, or as ±guarded.
inline constexpr signed char guarded = 2;

/// The pivot to use in place of `pivot`. It is static so that each instruction set keeps its own.
static inline double accept_pivot(double pivot, int kind, Pivots& pivots) {
  const Pivots::Limits& limits = pivots.limits[kind < 0];
  const double sign = (kind >> 7) | 1;
  if (__builtin_expect(pivot * sign > limits.tiny + limits.floor, 1)) {
    pivots.negative += kind < 0;
    return pivot;
  }
  const double size = pivots.enforce_signs ? pivot * sign : __builtin_fabs(pivot);
  if (!(size > limits.tiny)) {
    // A pivot of the wrong sign is rounding noise, so its size is the noise's size.
    pivot = sign * (-size > limits.replacement ? -size : limits.replacement);
    ++pivots.replaced;
  } else if (size < limits.floor && kind % guarded == 0) {
    pivot = pivot > 0 ? limits.floor : -limits.floor;
  }
  pivots.negative += pivot < 0;
  return pivot;
}

inline constexpr int narrow_width = 8;

struct Kernels {
  const char* level;
  double (*dot)(int n, const double* x, const double* y);
  /// y += alpha·x
  void (*axpy)(int n, double alpha, const double* x, double* y);
  /// out = alpha·x + beta·y, where a null y stands for zero.
  void (*combine)(int n, double alpha, const double* x, double beta, const double* y, double* out);
  /// y += alpha·A·x
  void (*gemv)(int m, int n, double alpha, const double* a, long lda, const double* x, double* y);
  /// y += alpha·Aᵀx
  void (*gemv_transposed)(int m, int n, double alpha, const double* a, long lda, const double* x,
                          double* y);
  void (*product)(const Product& product);
  /// LDLᵀ in place of the first n columns of a symmetric matrix with m rows, from its lower
  /// triangle. `signs` holds each pivot's expected sign.
  void (*factor_panel)(int m, int n, double* a, long lda, double* d, const signed char* signs,
                       Pivots& pivots);
  /// Forward substitution with such a panel's unit lower trapezoid, on a vector of m entries.
  void (*forward)(int m, int n, const double* a, long lda, double* x);
  /// Back substitution with its transpose, which changes the first n entries.
  void (*backward)(int m, int n, const double* a, long lda, double* x);
  /// forward() with at most narrow_width columns, on each of `count` columns of x.
  void (*forward_each)(int m, int n, const double* a, long lda, int count, double* x, long ldx);
  /// LU in place of at most narrow_width columns with m rows. Step j exchanges row j with row
  /// swaps[j] < candidates, and replaces a pivot under `tiny`.
  void (*eliminate_narrow)(int m, int n, int candidates, double* a, long lda, int* swaps,
                           const Pivots::Limits& limits);
  /// B = Aᵀ, with A m × n.
  void (*transpose)(int m, int n, const double* a, long lda, double* b, long ldb);
};

/// The best kernels that the processor runs, capped by the environment variable SOCCORE_KERNELS.
const Kernels& kernels();

}  // namespace soccore::detail
