// Views of rows and cones, on which one piece of code serves a single cone and a register of them.
// get() gives a vector's entries, fresh() gives room for new ones, and put() stores those.
#pragma once

#include <utility>

#include "kernels/pairs.hpp"
#include "kernels/simd.hpp"

namespace soccore::detail {
namespace {

/// One cone's entries, where they lie.
template <class Entry>
struct InPlace {
  Entry* data;

  Entry& operator[](int i) const { return data[i]; }
};

using detail::tail_dot;

template <class U, class V>
inline double tail_dot(const InPlace<U>& u, const InPlace<V>& v, int size) {
  Pack total{};
  for_rows(1, size, [&](auto rows) { total += rows.get(u.data) * rows.get(v.data); });
  return sum(total);
}

struct OneCone {
  using Entry = double;
  int size;
  int offset;
  int index;
  double* frame;

  InPlace<const double> get(const double* v) const { return {v + offset}; }
  InPlace<double> edit(double* v) const { return {v + offset}; }
  InPlace<double> fresh(double* v) const { return {v + offset}; }
  void put(double*, InPlace<double>) const {}
  void put(BlockSpectrum* blocks, const BlockSpectrum& block) const { blocks[index] = block; }
  double framed(int k) const { return frame[k]; }
  void set_framed(int k, double value) const { frame[k] = value; }
  /// The values in the lanes that count, and zeros in the others.
  Pack widen(double value) const { return Pack{value}; }

  /// ‖ū − factor·v̄‖²
  template <class U, class V>
  double tail_distance(const U& u, double factor, const V& v) const {
    Pack total{};
    for_rows(1, size, [&](auto rows) {
      const Pack entry = rows.get(u.data) - factor * rows.get(v.data);
      total += entry * entry;
    });
    return sum(total);
  }
};

/// Two adjacent entries at every second of these offsets.
inline Pack load_couples(const double* v, const int* at) {
  Couple c[lanes / 2];
  for (int k = 0; k < lanes / 2; ++k) __builtin_memcpy(&c[k], v + at[2L * k], sizeof(Couple));
#if defined(__AVX512F__)
  return __builtin_shufflevector(__builtin_shufflevector(c[0], c[1], 0, 1, 2, 3),
                                 __builtin_shufflevector(c[2], c[3], 0, 1, 2, 3), 0, 1, 2, 3, 4, 5,
                                 6, 7);
#elif defined(__AVX2__)
  return __builtin_shufflevector(c[0], c[1], 0, 1, 2, 3);
#else
  return c[0];
#endif
}

template <int... K>
inline void store_couples(double* v, const int* at, Pack values, std::integer_sequence<int, K...>) {
  const auto store_one = [](double* to, Couple couple) {
    __builtin_memcpy(to, &couple, sizeof couple);
  };
  (store_one(v + at[2L * K], __builtin_shufflevector(values, values, 2 * K, 2 * K + 1)), ...);
}

/// Up to `lanes` cones of one size, at least 2. That is `Size`, unless this is 0.
template <int Size>
struct ConeLanes {
  using Entry = Pack;
  struct Entries {
    Pack entries[Size > 0 ? Size : largest_batched_cone];

    Pack& operator[](int i) { return entries[i]; }
    Pack operator[](int i) const { return entries[i]; }
  };
  static constexpr auto every_couple = std::make_integer_sequence<int, lanes / 2>{};

  std::conditional_t<(Size > 0), std::integral_constant<int, Size>, int> size;
  int count;
  const int* offsets;
  const int* indices;
  double* frame;

  [[gnu::always_inline]] Entries get(const double* v) const {
    Entries out;
    for (int next = 0; next < size; next += 2) {
      const int i = smaller(next, size - 2);
      const Pack even = load_couples(v + i, offsets);
      const Pack odd = load_couples(v + i, offsets + 1);
      out[i] = interleave<0>(even, odd, every_lane);
      out[i + 1] = interleave<1>(even, odd, every_lane);
    }
    return out;
  }
  [[gnu::always_inline]] Entries edit(const double* v) const { return get(v); }
  Entries fresh(double*) const { return {}; }
  [[gnu::always_inline]] void put(double* v, const Entries& in) const {
    for (int next = 0; next < size; next += 2) {
      const int i = smaller(next, size - 2);
      store_couples(v + i, offsets, interleave<0>(in[i], in[i + 1], every_lane), every_couple);
      store_couples(v + i, offsets + 1, interleave<1>(in[i], in[i + 1], every_lane), every_couple);
    }
  }
  Spectrum<Pack> get(const BlockSpectrum* blocks) const {
    const auto gather = [&](double BlockSpectrum::* eigenvalue) {
      double values[lanes];
      for (int k = 0; k < lanes; ++k) values[k] = blocks[indices[k]].*eigenvalue;
      return pack_of(values);
    };
    return {gather(&BlockSpectrum::upper), gather(&BlockSpectrum::lower),
            gather(&BlockSpectrum::rest)};
  }
  void put(BlockSpectrum* blocks, const Spectrum<Pack>& block) const {
    for (int k = 0; k < lanes; ++k)
      blocks[indices[k]] = {block.upper[k], block.lower[k], block.rest[k]};
  }
  Pack framed(long k) const { return load(frame + k * lanes); }
  void set_framed(long k, Pack value) const { store(frame + k * lanes, value); }
  Pack widen(Pack values) const { return RowLanes<false>{0, count}.only(values); }

  Pack tail_distance(const Entries& u, Pack factor, const Entries& v) const {
    Pack total{};
    for (int i = 1; i < size; ++i) total += (u[i] - factor * v[i]) * (u[i] - factor * v[i]);
    return total;
  }
};

template <int Size, class Visit>
[[gnu::flatten]] inline void for_batches(const Pairs& pairs, const ConeGroup& group,
                                         const Visit& visit) {
  ConeLanes<Size> cones{};
  if constexpr (Size == 0) cones.size = group.size;
  for (long place = group.first; place < group.end; place += lanes) {
    cones.count = group.end - place;
    cones.offsets = pairs.offsets + place;
    cones.indices = pairs.indices + place;
    cones.frame = pairs.frames + frame_entries * place;
    visit(cones);
  }
}

/// The commonest sizes are constants, so that their entries stay in registers.
template <class Visit>
[[gnu::always_inline]] inline void for_cones(const Pairs& pairs, const Visit& visit) {
  for (const ConeGroup* group = pairs.groups; group < pairs.end_group; ++group) {
    if (!group->batched) {
      for (long place = group->first; place < group->end; ++place) {
        visit(OneCone{group->size, pairs.offsets[place], pairs.indices[place],
                      pairs.frames + frame_entries * place});
      }
    } else if (group->size == 3) {
      for_batches<3>(pairs, *group, visit);
    } else if (group->size == 4) {
      for_batches<4>(pairs, *group, visit);
    } else {
      for_batches<0>(pairs, *group, visit);
    }
  }
}

}  // namespace
}  // namespace soccore::detail
