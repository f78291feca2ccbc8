#include "kernels/rows.hpp"

#include <type_traits>

#include "kernels/simd.hpp"

namespace soccore::detail {
namespace {

// A pass is written once, on three kinds of place in a vector.

struct OneEntry {
  long at;

  double get(const double* v) const { return v[at]; }
  void put(double* v, double value) const { v[at] = value; }
  void put_largest(double* v, double value) const { v[at] = value; }
};

struct Adjacent {
  long at;
  int count = lanes;

  Pack get(const double* v) const {
    return count < lanes ? load_first(v + at, count) : load(v + at);
  }
  void put(double* v, Pack values) const {
    count < lanes ? store_first(v + at, values, count) : store(v + at, values);
  }
  void put_largest(double* v, Pack values) const { put(v, values); }
};

/// Up to `lanes` distinct entries. The last fills the spare lanes.
struct Scattered {
  const int* at;
  int count = lanes;

  Pack get(const double* v) const {
    double entries[lanes];
    for (int k = 0; k < lanes; ++k) entries[k] = v[at[smaller(k, count - 1)]];
    return pack_of(entries);
  }
  void put(double* v, Pack values) const {
    for (int k = 0; k < count; ++k) v[at[k]] = values[k];
  }
};

/// One entry in every lane.
struct Spread {
  long at;

  Pack get(const double* v) const { return v[at] - Pack{}; }
  void put(double* v, Pack parts) const { v[at] = sum(parts); }
  void put_largest(double* v, Pack parts) const { v[at] = largest_lane(parts); }
};

/// Whether the numbers count up by one.
template <int... K>
inline bool counts_up(const int* numbers, int from, std::integer_sequence<int, K...>) {
  const Indices expected = from + Indices{K...};
  Indices given;
  __builtin_memcpy(&given, numbers, sizeof given);
#if defined(__AVX512F__)
  const auto wrong = reinterpret_cast<__m256i>(given ^ expected);
  return _mm256_testz_si256(wrong, wrong) != 0;
#else
  const Indices wrong = given ^ expected;
  return (wrong[K] | ...) == 0;
#endif
}

/// Calls pass(row, each) for the places of the rows. each(visit) calls visit(entry, column) along
/// them.
template <class Pass>
[[gnu::always_inline]] inline void each_row(const RowRange given, const Pass& pass) {
  const int* column = given.column;
  const double* value = given.value;
  for (long i = given.first; i < given.end; ++i) {
    const long first = given.start[i];
    const long end = given.start[i + 1];
    const long length = end - first;
    if (length == 0 && i + lanes <= given.end && given.start[i + lanes] == first) {
      pass(Adjacent{i}, [](const auto&) {});
      i += lanes - 1;
    } else if (length == 1 && i + lanes <= given.end && given.start[i + lanes] == first + lanes &&
               column[first + lanes - 1] == column[first] + lanes - 1 &&
               counts_up(given.start + i, first, every_lane) &&
               counts_up(column + first, column[first], every_lane)) {
      pass(Adjacent{i},
           [&](const auto& visit) { visit(load(value + first), Adjacent{column[first]}); });
      i += lanes - 1;
    } else if (length >= shortest_run && column[end - 1] - column[first] == length - 1) {
      pass(Spread{i}, [&](const auto& visit) {
        const long from = column[first];
        long k = 0;
        for (; k + lanes <= length; k += lanes) visit(load(value + first + k), Adjacent{from + k});
        if (const int left = length - k; left > 0)
          visit(load_first(value + first + k, left), Adjacent{from + k, left});
      });
    } else if (length >= 3L * lanes) {
      pass(Spread{i}, [&](const auto& visit) {
        long k = first;
        for (; k + lanes <= end; k += lanes) visit(load(value + k), Scattered{column + k});
        if (const int left = end - k; left > 0)
          visit(load_first(value + k, left), Scattered{column + k, left});
      });
    } else {
      pass(OneEntry{i}, [&](const auto& visit) {
        for (long k = first; k < end; ++k) visit(value[k], OneEntry{column[k]});
      });
    }
  }
}

/// Calls pass(has x, has z) with those two as constants.
template <class Pass>
[[gnu::always_inline]] inline void with_halves(const RowOperands& v, const Pass& pass) {
  if (v.z == nullptr) return pass(std::true_type{}, std::false_type{});
  if (v.x == nullptr) return pass(std::false_type{}, std::true_type{});
  pass(std::true_type{}, std::true_type{});
}

[[gnu::flatten]] void multiply(const RowRange& rows, const RowOperands& given) {
  const RowOperands v = given;
  with_halves(v, [&](const bool has_x, const bool has_z) {
    each_row(rows, [&](auto row, const auto& each) {
      decltype(row.get(v.z)) total{}, weight{};
      if (has_z) weight = row.get(v.z);
      each([&](auto entry, auto column) {
        if (has_x) total += entry * column.get(v.x);
        if (has_z) column.put(v.of_z, column.get(v.of_z) + entry * weight);
      });
      if (has_x) row.put(v.of_x, total);
    });
  });
}

[[gnu::flatten]] void multiply_with_sizes(const RowRange& rows, const RowOperands& given,
                                          double* row_sizes, double* column_sizes) {
  const RowOperands v = given;
  with_halves(v, [&](const bool has_x, const bool has_z) {
    if (!has_x) return;
    each_row(rows, [&](auto row, const auto& each) {
      decltype(row.get(v.z)) total{}, size{}, weight{};
      if (has_z) weight = row.get(v.z);
      each([&](auto entry, auto column) {
        const auto term = entry * column.get(v.x);
        total += term;
        size += magnitude(term);
        if (!has_z) return;
        column.put(v.of_z, column.get(v.of_z) + entry * weight);
        column.put(column_sizes, column.get(column_sizes) + magnitude(entry * weight));
      });
      row.put(v.of_x, total);
      row.put(row_sizes, size);
    });
  });
}

[[gnu::flatten]] void largest(const RowRange& rows, const RowOperands& given) {
  const RowOperands v = given;
  with_halves(v, [&](const bool has_x, const bool has_z) {
    each_row(rows, [&](auto row, const auto& each) {
      decltype(row.get(v.z)) most{}, weight{};
      if (has_z) weight = row.get(v.z);
      each([&](auto entry, auto column) {
        const auto size = magnitude(entry);
        if (has_x) most = larger(most, size * column.get(v.x));
        if (has_z) column.put(v.of_z, larger(column.get(v.of_z), size * weight));
      });
      if (has_x) row.put_largest(v.of_x, most);
    });
  });
}

void weigh_diagonal(int n, const double* a, const double* h, double* inverse, double* diagonal) {
  for_rows(0, n, [&](auto rows) {
    const Pack weight = 1 / rows.get(h, 1);
    rows.put(inverse, weight);
    rows.put(diagonal, rows.get(diagonal) + weight * rows.get(a) * rows.get(a));
  });
}

void reduce_diagonal(int n, const double* a, const double* inverse, const double* r, double* out) {
  for_rows(0, n, [&](auto rows) {
    rows.put(out, rows.get(out) + rows.get(a) * (rows.get(inverse) * rows.get(r)));
  });
}

void expand_diagonal(int n, const double* a, const double* inverse, const double* x, double* r) {
  for_rows(0, n, [&](auto rows) {
    rows.put(r, rows.get(inverse) * (rows.get(a) * rows.get(x) - rows.get(r)));
  });
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                                                         \
  extern const RowKernels level##_row_kernels;                                          \
  const RowKernels level##_row_kernels = {multiply,       multiply_with_sizes, largest, \
                                          weigh_diagonal, reduce_diagonal,     expand_diagonal}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
