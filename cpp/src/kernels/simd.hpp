// The vector type of the instruction set that this file is being compiled for.
#pragma once

#include <utility>

#include "kernels/cone_formulas.hpp"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace soccore::detail {
namespace {

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX2__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif

using Pack = double __attribute__((vector_size(8 * lanes)));

using Couple = double __attribute__((vector_size(16)));

using Indices = int __attribute__((vector_size(4 * lanes)));

constexpr auto every_lane = std::make_integer_sequence<int, lanes>{};

inline int smaller(int a, int b) { return a < b ? a : b; }

inline Pack load(const double* from) {
  Pack pack;
  __builtin_memcpy(&pack, from, sizeof pack);
  return pack;
}

inline Pack to_pack(const int* from) {
  Indices numbers;
  __builtin_memcpy(&numbers, from, sizeof numbers);
  return __builtin_convertvector(numbers, Pack);
}

inline void store(double* to, Pack pack) { __builtin_memcpy(to, &pack, sizeof pack); }

// load_first and store_first touch the first `count` lanes only; count ≥ 1 may exceed `lanes`.
#if defined(__AVX512F__)
inline __mmask8 first_lanes(int count) { return (1U << smaller(count, lanes)) - 1; }
inline Pack load_first(const double* from, int count) {
  return _mm512_maskz_loadu_pd(first_lanes(count), from);
}
inline void store_first(double* to, Pack pack, int count) {
  _mm512_mask_storeu_pd(to, first_lanes(count), pack);
}
inline double sum(Pack p) {
  p += __builtin_shufflevector(p, p, 4, 5, 6, 7, 0, 1, 2, 3);
  p += __builtin_shufflevector(p, p, 2, 3, 0, 1, 6, 7, 4, 5);
  return p[0] + p[1];
}
#elif defined(__AVX2__)
inline __m256i first_lanes(int count) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}
inline Pack load_first(const double* from, int count) {
  return _mm256_maskload_pd(from, first_lanes(count));
}
inline void store_first(double* to, Pack pack, int count) {
  _mm256_maskstore_pd(to, first_lanes(count), pack);
}
inline double sum(Pack p) { return (p[0] + p[2]) + (p[1] + p[3]); }
#else
inline Pack load_first(const double* from, int count) {
  return Pack{from[0], count > 1 ? from[1] : 0.0};
}
inline void store_first(double* to, Pack pack, int count) {
  to[0] = pack[0];
  if (count > 1) to[1] = pack[1];
}
inline double sum(Pack p) { return p[0] + p[1]; }
#endif

inline double magnitude(double v) { return __builtin_fabs(v); }
inline Pack magnitude(Pack v) {
  using Bits = long long __attribute__((vector_size(sizeof(Pack))));
  return reinterpret_cast<Pack>(reinterpret_cast<Bits>(v) & (~0ULL >> 1));
}

inline double largest_lane(Pack v) {
  double largest = v[0];
  for (int k = 1; k < lanes; ++k) largest = larger(largest, v[k]);
  return largest;
}

/// The first entries of the couples in a and b in turn, or the second ones.
template <int Second, int... K>
inline Pack interleave(Pack a, Pack b, std::integer_sequence<int, K...>) {
  return __builtin_shufflevector(a, b, (K / 2 * 2 + Second + K % 2 * lanes)...);
}

/// The same entries, first all those of a and then those of b.
template <int Second, int... K>
inline Pack every_second(Pack a, Pack b, std::integer_sequence<int, K...>) {
  return __builtin_shufflevector(a, b, (2 * K + Second)...);
}

/// The first half of the lanes, each of them twice.
template <int... K>
inline Pack each_twice(Pack a, std::integer_sequence<int, K...>) {
  return __builtin_shufflevector(a, a, (K / 2)...);
}

inline Couple sum_couples(Pack p) {
#if defined(__AVX512F__)
  const auto half =
      __builtin_shufflevector(p, p, 0, 1, 2, 3) + __builtin_shufflevector(p, p, 4, 5, 6, 7);
  return __builtin_shufflevector(half, half, 0, 1) + __builtin_shufflevector(half, half, 2, 3);
#elif defined(__AVX2__)
  return __builtin_shufflevector(p, p, 0, 1) + __builtin_shufflevector(p, p, 2, 3);
#else
  return p;
#endif
}

/// The sum of a's lanes, and that of b's.
inline Couple sum(Pack a, Pack b) {
  return sum_couples(interleave<0>(a, b, every_lane) + interleave<1>(a, b, every_lane));
}

template <int... K>
[[gnu::always_inline]] inline Pack pack_of(const double* v, std::integer_sequence<int, K...>) {
  return Pack{v[K]...};
}

/// Like load(), for entries that are in scalar registers.
[[gnu::always_inline]] inline Pack pack_of(const double* v) { return pack_of(v, every_lane); }

/// Up to `lanes` adjacent rows. Lanes beyond the last row hold the `spare` value.
template <bool Whole>
struct RowLanes {
  int first;
  int count;

  Pack get(const double* v, double spare = 0) const {
    return Whole ? load(v + first) : only(load_first(v + first, count), spare);
  }
  void put(double* v, Pack values) const {
    Whole ? store(v + first, values) : store_first(v + first, values, count);
  }
  Pack only(Pack values, double spare = 0) const {
    Pack lane;
    for (int k = 0; k < lanes; ++k) lane[k] = k;
    return Whole ? values : lane < static_cast<double>(count) ? values : Pack{} + spare;
  }
};

template <class Visit>
[[gnu::always_inline]] inline void for_rows(int first, int end, const Visit& visit) {
  for (; first + lanes <= end; first += lanes) visit(RowLanes<true>{first, lanes});
  if (first < end) visit(RowLanes<false>{first, end - first});
}

}  // namespace
}  // namespace soccore::detail
