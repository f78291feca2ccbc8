// The vector type of the instruction set that this file is being compiled for.
#pragma once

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

inline int smaller(int a, int b) { return a < b ? a : b; }

inline Pack load(const double* from) {
  Pack pack;
  __builtin_memcpy(&pack, from, sizeof pack);
  return pack;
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

}  // namespace
}  // namespace soccore::detail
