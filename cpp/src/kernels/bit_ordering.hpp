// The approximate minimum fill order of a small graph, whose adjacency is a square of bits.
#pragma once

#include "kernels/simd.hpp"
#include "kernels/sparse.hpp"

namespace soccore::detail {
namespace {

/// A key is a vertex's score, over its number.
using Keys = int __attribute__((vector_size(sizeof(Pack))));
constexpr int key_lanes = 2 * lanes;
constexpr int no_key = __INT_MAX__;

inline int least_key(const int* keys, int n) {
  Keys least = Keys{} + no_key;
  for (int v = 0; v < n; v += key_lanes) {
    Keys some;
    __builtin_memcpy(&some, keys + v, sizeof some);
    least = some < least ? some : least;
  }
  int key = no_key;
  for (int k = 0; k < key_lanes; ++k) key = smaller(key, least[k]);
  return key;
}

inline void order_bits(int n, BitWord* rows, int* order) {
  const long words = bit_words(n);
  int keys[most_bit_vertices], members[most_bit_vertices], degrees[most_bit_vertices];
  BitWord alive[most_bit_vertices / 64] = {};
  BitWord clique[most_bit_vertices / 64];
  // The pairs of its neighbours, less those that are joined in the newest clique.
  const auto score = [&](int v, int degree, int joined) {
    return keys[v] = (degree - joined) * (degree + joined - 1) / 2 * most_bit_vertices + v;
  };
  int done = 0;
  const auto emit = [&](int v) {
    alive[v / 64] ^= BitWord{1} << v % 64;
    keys[v] = no_key;
    order[done++] = v;
  };
  for (int v = 0; v < words * 64; ++v) keys[v] = no_key;
  for (int v = 0; v < n; ++v) {
    alive[v / 64] |= BitWord{1} << v % 64;
    rows[v * words + v / 64] |= BitWord{1} << v % 64;
    int degree = -1;
    for (long w = 0; w < words; ++w) degree += __builtin_popcountll(rows[v * words + w]);
    score(v, degree, 0);
  }
  int nearest = no_key;  // the least key in the newest clique, which wins a tie
  while (done < n) {
    const int least = least_key(keys, n);
    const int pivot = (nearest / most_bit_vertices == least / most_bit_vertices ? nearest : least) %
                      most_bit_vertices;
    emit(pivot);
    int count = 0;
    for (int w = 0; w < words; ++w) {
      clique[w] = rows[pivot * words + w] & alive[w];
      for (BitWord bits = clique[w]; bits != 0; bits &= bits - 1)
        members[count++] = 64 * w + __builtin_ctzll(bits);
    }
    for (int k = 0; k < count; ++k) {
      BitWord* row = rows + members[k] * words;
      int degree = -1;
      for (long w = 0; w < words; ++w)
        degree += __builtin_popcountll((row[w] |= clique[w]) & alive[w]);
      degrees[k] = degree;
    }
    // A member without neighbours outside the clique goes with the pivot.
    const int before = done;
    for (int k = 0; k < count; ++k) {
      if (degrees[k] < count) emit(members[k]);
    }
    const int gone = done - before;
    nearest = no_key;
    for (int k = 0; k < count; ++k) {
      if (degrees[k] < count) continue;
      nearest = smaller(nearest, score(members[k], degrees[k] - gone, count - 1 - gone));
    }
  }
}

}  // namespace
}  // namespace soccore::detail
