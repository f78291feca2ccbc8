#include "kernels/sparse.hpp"

#include "kernels/bit_ordering.hpp"
#include "kernels/substitution.hpp"

namespace soccore::detail {
namespace {

int factor_columns(const SparseFactor& given, int s, int end, Pivots& rule) {
  const SparseFactor factor = given;
  // Nearly every pivot passes as it is, and these say so sooner than the rule.
  const double sign[] = {1, -1};
  const double least[] = {rule.limits[0].tiny + rule.limits[0].floor,
                          rule.limits[1].tiny + rule.limits[1].floor};
  int negatives = 0;
  double* values = factor.values;
  do {
    const Supernode node = factor.nodes[s];
    with_height(node.height, [&](const int height) __attribute__((always_inline)) {
      double* column = values + node.values;
      const int* slots = factor.push_slots + node.pushes;
      for (int j = node.first; j < node.first + node.run; ++j, column += height) {
        const int negative = factor.signs[j] < 0;
        double pivot = column[0];
        if (__builtin_expect(pivot * sign[negative] > least[negative], 1)) {
          negatives += negative;
        } else {
          pivot = accept_pivot(pivot, factor.signs[j], rule);
        }
        const double scale = column[0] = 1 / pivot;
        double scaled[most_pushed_rows];
#pragma GCC unroll 8
        for (int a = 0; a < height - 1; ++a) {
          const double entry = column[a + 1];
          column[a + 1] = scaled[a] = entry * scale;
#pragma GCC unroll 8
          for (int b = 0; b <= a; ++b) values[slots[b]] -= entry * scaled[b];
          slots += a + 1;
        }
      }
    });
    s += node.run;
  } while (s < end && factor.nodes[s].width == 1 && factor.nodes[s].pushes >= 0 &&
           factor.pull_start[s] == factor.pull_start[s + 1]);
  rule.negative += negatives;
  return s;
}

/// The update's columns [first, first + W), on the rows of one pack.
template <int W>
inline void push_tile(const double* below, const Supernode& node, const double* d, int first,
                      int row, double (*update)[most_pushed_rows]) {
  const int left = node.height - node.width - row;
  Pack total[W] = {};
  for (int j = 0; j < node.width; ++j, below += node.height) {
    const Pack part = d[j] * load_first(below + row, left);
    for (int a = 0; a < W; ++a) total[a] += part * below[first + a];
  }
  for (int a = 0; a < W; ++a) store(update[first + a] + row, total[a]);
}

void push_panel(const SparseFactor& factor, const Supernode& given, const double* d) {
  const Supernode node = given;
  const int count = node.height - node.width;
  double* values = factor.values;
  const double* below = values + node.values + node.width;
  alignas(64) double update[most_pushed_rows][most_pushed_rows];
  for (int first = 0; first < count; first += block_width) {
    with_width(count - first, [&](auto w) {
      for (int row = 0; row < first + w; row += lanes)
        push_tile<w>(below, node, d, first, row, update);
    });
  }
  const int* slots = factor.push_slots + node.pushes;
  for (int a = 0; a < count; slots += ++a) {
#pragma GCC unroll 4
    for (int b = 0; b <= a; ++b) values[slots[b]] -= update[a][b];
  }
}

/// One row of x, for one side or for two.
using BothSides = double __attribute__((vector_size(16), aligned(8), may_alias));
template <int Sides>
struct RowOf {
  using Type = double;
};
template <>
struct RowOf<2> {
  using Type = BothSides;
};

/// A panel's part of each side, laid out as a padded Trapezoid needs it.
template <int Sides>
struct PanelSides {
  Trapezoid<true> panel;
  const int* rows;
  double* own[Sides];
  double* below[Sides];

  PanelSides(const SparseFactor& factor, const Supernode& node, const double* x, double* room)
      : panel{factor.values + node.values, node.height, node.width, node.height - node.width},
        rows(factor.rows + node.rows + node.width) {
    const int padded = panel.last_block() + block_width;
    for (int r = 0; r < Sides; ++r) {
      own[r] = room;
      below[r] = room + padded;
      room += padded + (panel.count + block_width - 1) / block_width * block_width;
    }
    x += static_cast<long>(Sides) * node.first;
    for (long k = 0; k < node.width; k += lanes) {
      const int left = Sides * (node.width - k);
      const Pack head = load_first(x + Sides * k, left);
      if constexpr (Sides == 1) {
        store(own[0] + k, head);
      } else {
        const Pack tail = left > lanes ? load_first(x + 2 * k + lanes, left - lanes) : Pack{};
        store(own[0] + k, every_second<0>(head, tail, every_lane));
        store(own[1] + k, every_second<1>(head, tail, every_lane));
      }
    }
  }

  static typename RowOf<Sides>::Type row(double* const* parts, int k) {
    if constexpr (Sides == 1) {
      return parts[0][k];
    } else {
      return BothSides{parts[0][k], parts[1][k]};
    }
  }
};

template <int Sides>
[[gnu::noinline]] void forward_panel(const SparseFactor& factor, const Supernode& node,
                                     double* sides, double* room) {
  const PanelSides<Sides> part(factor, node, sides, room);
  const Trapezoid<true>& panel = part.panel;
  for (int k = 0; k < panel.count; k += lanes) {
    for (int r = 0; r < Sides; ++r) store(part.below[r] + k, Pack{});
  }
  for (int first = 0; first < panel.width; first += block_width) {
    for (int r = 0; r < Sides; ++r) panel.forward(first, part.own[r], part.below[r]);
  }
  auto* x = reinterpret_cast<typename RowOf<Sides>::Type*>(sides);
  for (int k = 0; k < panel.width; ++k)
    x[node.first + k] = part.row(part.own, k) * panel.a[k * (panel.lda + 1)];
#pragma GCC unroll 2
  for (int k = 0; k < panel.count; ++k) x[part.rows[k]] += part.row(part.below, k);
}

template <int Sides>
[[gnu::noinline]] void backward_panel(const SparseFactor& factor, const Supernode& node,
                                      double* sides, double* room) {
  const PanelSides<Sides> part(factor, node, sides, room);
  const Trapezoid<true>& panel = part.panel;
  for (int k = 0; k < panel.count; k += lanes) {
    double entries[Sides][lanes];
    // The last row fills up the last pack, where it meets only zeros.
    for (int i = 0; i < lanes; ++i) {
      const long row = part.rows[smaller(k + i, panel.count - 1)];
      for (int r = 0; r < Sides; ++r) entries[r][i] = sides[Sides * row + r];
    }
    for (int r = 0; r < Sides; ++r) store(part.below[r] + k, pack_of(entries[r]));
  }
  for (int first = panel.last_block(); first >= 0; first -= block_width) {
    for (int r = 0; r < Sides; ++r) panel.backward(first, part.own[r], part.below[r]);
  }
  auto* x = reinterpret_cast<typename RowOf<Sides>::Type*>(sides);
  for (int k = 0; k < panel.width; ++k) x[node.first + k] = part.row(part.own, k);
}

/// Whether a single column lies over adjacent rows, as it does under dense constraints.
inline bool is_tall_and_whole(const SparseFactor& factor, const Supernode& node) {
  const int* rows = factor.rows + node.rows;
  return node.pushes < 0 && node.height > 1 && rows[node.height - 1] - rows[1] == node.height - 2;
}

/// Calls visit(at, left, entries) along such a column, with each entry once for each side.
template <int Sides, class Visit>
[[gnu::always_inline]] inline void along_whole(const SparseFactor& factor, const Supernode& node,
                                               double* sides, const Visit& visit) {
  const double* column = factor.values + node.values + 1;
  double* x = sides + static_cast<long>(Sides) * factor.rows[node.rows + 1];
  const int count = Sides * (node.height - 1);
  const auto entries = [&](int k, int left) {
    const Pack given = load_first(column + k / Sides, left / Sides);
    return Sides == 1 ? given : each_twice(given, every_lane);
  };
  int k = 0;
  for (; k + lanes <= count; k += lanes) visit(x + k, lanes, entries(k, lanes));
  if (k < count) visit(x + k, count - k, entries(k, count - k));
}

template <int Sides>
void forward_whole(const SparseFactor& factor, const Supernode& node, double* sides) {
  double* own = sides + static_cast<long>(Sides) * node.first;
  const Pack head = interleave<0>(own[0] - Pack{}, own[Sides - 1] - Pack{}, every_lane);
  for (int r = 0; r < Sides; ++r) own[r] *= factor.values[node.values];
  along_whole<Sides>(factor, node, sides, [&](double* at, int left, Pack entries) {
    store_first(at, load_first(at, left) - entries * head, left);
  });
}

template <int Sides>
void backward_whole(const SparseFactor& factor, const Supernode& node, double* sides) {
  Pack total{};
  along_whole<Sides>(factor, node, sides, [&](double* at, int left, Pack entries) {
    total += entries * load_first(at, left);
  });
  const Couple sums = sum_couples(total);
  double* own = sides + static_cast<long>(Sides) * node.first;
  for (int r = 0; r < 2; ++r) own[r % Sides] -= sums[r];
}

/// A small panel is read across its columns, which hides from the processor that the factor is read
/// in order. So each asks for as many entries as it has, further along the sweep that ends at
/// `last`. A stretch that fits in the second-level cache does not repay this.
[[gnu::always_inline]] inline void fetch_ahead(const SparseFactor& factor, const Supernode& node,
                                               const Supernode& last) {
  constexpr int cached = 1 << 16;
  constexpr int distance = 512;
  constexpr int line = 8;
  const int left = last.values - node.values;
  const long size = static_cast<long>(node.width) * node.height;
  if ((-cached < left && left < cached) || size > distance) return;
  const double* ahead = factor.values + node.values + (left > 0 ? distance : -distance);
  for (long k = 0; k < size; k += line) __builtin_prefetch(ahead + k);
}

template <int Sides>
void forward_sides(const SparseFactor factor, int s, int end, double* sides, double* room) {
  using Row = typename RowOf<Sides>::Type;
  Row* x = reinterpret_cast<Row*>(sides);
  while (s < end) {
    const Supernode& node = factor.nodes[s];
    s += node.run;
    if (node.width > 1) {
      fetch_ahead(factor, node, factor.nodes[end - 1]);
      forward_panel<Sides>(factor, node, sides, room);
      continue;
    }
    if (is_tall_and_whole(factor, node)) {
      forward_whole<Sides>(factor, node, sides);
      continue;
    }
    with_height(node.height, [&](const int height) __attribute__((always_inline)) {
      const double* column = factor.values + node.values;
      const int* rows = factor.rows + node.rows;
      for (Row *own = x + node.first, *last = own + node.run; own < last; ++own) {
        const Row head = *own;
        *own = head * column[0];
#pragma GCC unroll 8
        for (int k = 1; k < height; ++k) x[rows[k]] -= column[k] * head;
        column += height;
        rows += height;
      }
    });
  }
}

template <int Sides>
void backward_sides(const SparseFactor factor, int first, int s, double* sides, double* room) {
  using Row = typename RowOf<Sides>::Type;
  Row* x = reinterpret_cast<Row*>(sides);
  while (s > first) {
    const Supernode& node = factor.nodes[s - 1];
    s -= node.run;
    if (node.width > 1) {
      fetch_ahead(factor, node, factor.nodes[first]);
      backward_panel<Sides>(factor, node, sides, room);
      continue;
    }
    if (is_tall_and_whole(factor, node)) {
      backward_whole<Sides>(factor, node, sides);
      continue;
    }
    with_height(node.height, [&](const int height) __attribute__((always_inline)) {
      for (long back = 0; back < node.run; ++back) {
        const double* column = factor.values + node.values - back * height;
        const int* rows = factor.rows + node.rows - back * height;
        Row head = x[node.first - back];
        int k = height - 1;
        if (height > block_width) {
          Row other{};
#pragma GCC unroll 2
          for (; k > 1; k -= 2) {
            head -= column[k] * x[rows[k]];
            other -= column[k - 1] * x[rows[k - 1]];
          }
          head += other;
        }
        // The nearest row was computed last, so it comes last here too.
        for (; k > 0; --k) head -= column[k] * x[rows[k]];
        x[node.first - back] = head;
      }
    });
  }
}

void forward(const SparseFactor& factor, int first, int end, int sides, double* x, double* room) {
  (sides == 1 ? forward_sides<1> : forward_sides<2>)(factor, first, end, x, room);
}

void backward(const SparseFactor& factor, int first, int end, int sides, double* x, double* room) {
  (sides == 1 ? backward_sides<1> : backward_sides<2>)(factor, first, end, x, room);
}

}  // namespace

#define SOCCORE_TABLE_OF(level)                                                                  \
  extern const SparseKernels level##_sparse_kernels;                                             \
  const SparseKernels level##_sparse_kernels = {order_bits, factor_columns, push_panel, forward, \
                                                backward}
#define SOCCORE_TABLE(level) SOCCORE_TABLE_OF(level)
SOCCORE_TABLE(SOCCORE_LEVEL);

}  // namespace soccore::detail
