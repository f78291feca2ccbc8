#include "kernels/condensed.hpp"

#include "kernels/cone_lanes.hpp"

namespace soccore::detail {
namespace {

template <class Get>
[[gnu::always_inline]] inline Pack by_lane(const Get& get) {
  double values[lanes];
#pragma GCC unroll 8
  for (int k = 0; k < lanes; ++k) values[k] = get(k);
  return pack_of(values);
}

/// One register's worth of a batch.
template <int Size>
struct BatchLanes {
  const ConeBatch& batch;
  int first;
  ConeLanes<Size> cones;

  const int* columns(long term) const { return batch.columns + term * most_lanes + first; }
  double* number(long k) const { return batch.numbers + k * most_lanes + first; }
  Pack entry(int term) const { return load(number(term)); }

  /// v = H⁻¹v
  template <class V>
  void apply_inverse(V& v) const {
    V axis;
    for (int i = 1; i < cones.size; ++i) axis[i] = entry(batch.terms + 2 + i);
    const Spectrum<Pack> inverse{entry(batch.terms), entry(batch.terms + 1),
                                 entry(batch.terms + 2)};
    apply_block(inverse, axis, v, cones.size, v);
  }

  /// v[places] += values, in turn, since lanes may share a place.
  void add_at(double* v, const int* places, Pack values) const {
    double parts[lanes];
    store(parts, values);
    if (cones.count < lanes) {
      for (int k = 0; k < cones.count; ++k) v[places[k]] += parts[k];
      return;
    }
#pragma GCC unroll 8
    for (int k = 0; k < lanes; ++k) v[places[k]] += parts[k];
  }
};

template <int Size, class Visit>
[[gnu::flatten]] void each_register(const ConeBatch& batch, const Visit& visit) {
  for (int first = 0; first < batch.count; first += lanes) {
    BatchLanes<Size> part{batch, first, {}};
    if constexpr (Size == 0) part.cones.size = batch.size;
    part.cones.count = smaller(lanes, batch.count - first);
    part.cones.offsets = batch.offsets + first;
    part.cones.indices = batch.indices + first;
    visit(part);
  }
}

template <class Visit>
inline void with_size(const ConeBatch& batch, const Visit& visit) {
  if (batch.size == 3) return each_register<3>(batch, visit);
  batch.size == 4 ? each_register<4>(batch, visit) : each_register<0>(batch, visit);
}

inline int products(const ConeBatch& batch) {
  return batch.count * (batch.terms * (batch.terms - 1) / 2);
}

/// More batches than this scatter over a factor that has left the cache, so slots are fetched
/// ahead.
constexpr long cached_batches = 256;

const int* add(const ConeBatch* batch, const ConeBatch* end, const CondensedData& data,
               const int* slots, double* values, double* diagonal) {
  for (; batch < end; ++batch) {
    const int terms = batch->terms;
    const int count = batch->count;
    const int* next = slots + products(*batch);
    if (end - batch > cached_batches) {
      for (int k = 0; k < products(batch[1]); ++k) __builtin_prefetch(values + next[k], 1);
    }
    with_size(*batch, [&](const auto& part) {
      const auto& cones = part.cones;
      const Spectrum<Pack> inverse = cones.get(data.blocks).inverse();
      const auto axis = cones.get(data.axes);
      store(part.number(terms), inverse.upper);
      store(part.number(terms + 1), inverse.lower);
      store(part.number(terms + 2), inverse.rest);
      for (int i = 1; i < cones.size; ++i) store(part.number(terms + 2 + i), axis[i]);
      Pack block[small_cone * (small_cone + 1) / 2];
      write_block(inverse, axis, cones.size, block);

      const double* entries[lanes];
      for (int k = 0; k < lanes; ++k) entries[k] = data.value + data.start[cones.offsets[k]];
      const int* slot = slots + part.first;
      for (int a = 0; a < terms; ++a) {
        const Pack entry = by_lane([&](int k) { return entries[k][a]; });
        store(part.number(a), entry);
        const int row = batch->rows[a];
        const Pack* weights = block + row * (row + 1) / 2;
        part.add_at(diagonal, part.columns(a), entry * entry * weights[row]);
        const Pack column = to_pack(part.columns(a));
        for (int b = 0; b < a; ++b, slot += count) {
          const Pack product = entry * part.entry(b) * weights[batch->rows[b]];
          // Two entries of one column meet on the diagonal from both sides.
          part.add_at(values, slot, to_pack(part.columns(b)) == column ? 2 * product : product);
        }
      }
    });
    slots = next;
  }
  return slots;
}

void reduce(const ConeBatch* batch, const ConeBatch* end, const double* z, double* x) {
  for (; batch < end; ++batch) {
    with_size(*batch, [&](const auto& part) {
      auto weighted = part.cones.get(z);
      part.apply_inverse(weighted);
      for (int a = 0; a < batch->terms; ++a)
        part.add_at(x, part.columns(a), part.entry(a) * weighted[batch->rows[a]]);
    });
  }
}

void expand(const ConeBatch* batch, const ConeBatch* end, const double* x, double* z) {
  for (; batch < end; ++batch) {
    with_size(*batch, [&](const auto& part) {
      auto rest = part.cones.get(z);
      for (int i = 0, a = 0; i < part.cones.size; ++i) {
        rest[i] = -rest[i];
        for (; a < batch->terms && batch->rows[a] == i; ++a) {
          const int* columns = part.columns(a);
          rest[i] += part.entry(a) * by_lane([&](int k) { return x[columns[k]]; });
        }
      }
      part.apply_inverse(rest);
      part.cones.put(z, rest);
    });
  }
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                            \
  extern const CondensedKernels level##_condensed_kernels; \
  const CondensedKernels level##_condensed_kernels = {add, reduce, expand}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
