#include "linalg/sparse_ldl.hpp"

#include <algorithm>

#include "linalg/dense_ldl.hpp"
#include "support/monitor.hpp"
#include "support/tune.hpp"

namespace soccore::detail {
namespace {

constexpr int batch_width = 64;

/// Scales a thin column and subtracts its outer product. `Count` is the count, or 0 if it varies.
template <int Count>
inline void push_column(int count, double* column, double scale, const int* slots, double* values) {
  if (Count > 0) count = Count;
  for (int a = 0; a < count; ++a) {
    const double entry = column[a];
    column[a] = entry * scale;
    for (int b = 0; b <= a; ++b) values[*slots++] -= entry * column[b];
  }
}

bool adjacent(const int* rows, int count) { return rows[count - 1] - rows[0] == count - 1; }

}  // namespace

std::vector<int> SparseLdl::analyse(EntryList entries, const std::vector<signed char>& signs) {
  const int n = static_cast<int>(signs.size());
  std::vector<int> slots;
  symbolic_ = Symbolic(n, std::move(entries), slots);
  signs_.resize(n);
  for (int k = 0; k < n; ++k) signs_[k] = signs[symbolic_.order[k]];
  values_.resize(symbolic_.values);
  pivots_.resize(n);
  work_.dense.resize(symbolic_.tallest);
  if (!symbolic_.pulls.empty()) {
    work_.local.resize(n);
    work_.targets.resize(symbolic_.tallest);
    work_.batch.resize(static_cast<size_t>(symbolic_.tallest) * batch_width);
    work_.batch_pivots.resize(batch_width);
  }
  return slots;
}

double* SparseLdl::clear() {
  std::fill(values_.begin(), values_.end(), 0.0);
  return values_.data();
}

inline void SparseLdl::factor_thin(const Supernode& node, Pivots& rule) {
  double* values = values_.data();
  double* column = values + node.values;
  const double pivot = pivots_[node.first] = accept_pivot(*column, signs_[node.first], rule);
  // The diagonal slot is free now, and keeps the reciprocal for the solves.
  const double scale = *column++ = 1 / pivot;
  const int* slots = symbolic_.push_slots.data() + node.pushes;
  switch (const int count = node.height - 1) {
    case 1:
      return push_column<1>(count, column, scale, slots, values);
    case 2:
      return push_column<2>(count, column, scale, slots, values);
    case 3:
      return push_column<3>(count, column, scale, slots, values);
    case 4:
      return push_column<4>(count, column, scale, slots, values);
    case 5:
      return push_column<5>(count, column, scale, slots, values);
    case 6:
      return push_column<6>(count, column, scale, slots, values);
    default:
      return push_column<0>(count, column, scale, slots, values);
  }
}

void SparseLdl::pull_updates(int target, Workspace& work) {
  const Supernode& node = symbolic_.nodes[target];
  const int height = node.height;
  double* panel = &values_[node.values];
  for (int k = 0; k < height; ++k) work.local[symbolic_.rows[node.rows + k]] = k;
  int batched = 0;
  const auto flush = [&] {
    const double* batch = work.batch.data();
    multiply_large({height, node.width, batched, -1, batch, height, batch, height,
                    work.batch_pivots.data(), panel, height, true});
    batched = 0;
  };
  // What one padded column costs in the dense kernel, in scattered updates.
  const double padded_cost =
      height * 0.6 + node.width * (height - 0.5 * node.width) / tune("batch", 12);

  for (int at = symbolic_.pull_start[target]; at < symbolic_.pull_start[target + 1]; ++at) {
    const Pull& pull = symbolic_.pulls[at];
    const Supernode& source = symbolic_.nodes[pull.source];
    const int count = source.height - pull.first;
    const int* rows = &symbolic_.rows[source.rows + pull.first];
    const double* block = &values_[source.values + pull.first];
    const double* d = &pivots_[source.first];
    int* targets = work.targets.data();
    for (int k = 0; k < count; ++k) targets[k] = work.local[rows[k]];

    const double updates = pull.count * (count - 0.5 * pull.count);
    if (source.width <= 16 &&
        source.width * padded_cost < updates * (1 + source.width / 12.0) + tune("call", 100)) {
      // Many narrow sources that cover much of the panel make one deep product, as dense data does.
      for (int j = 0; j < source.width; ++j, block += source.height) {
        double* column = &work.batch[static_cast<size_t>(batched) * height];
        if (count < height) std::fill_n(column, height, 0.0);
        if (adjacent(targets, count)) {
          std::copy_n(block, count, column + targets[0]);
        } else {
          for (int k = 0; k < count; ++k) column[targets[k]] = block[k];
        }
        work.batch_pivots[batched] = d[j];
        if (++batched == batch_width) flush();
      }
    } else if (source.width == 1) {
      for (int j = 0; j < pull.count; ++j) {
        double* column = panel + static_cast<long>(targets[j]) * height;
        const double weight = block[j] * d[0];
        for (int k = j; k < count; ++k) column[targets[k]] -= weight * block[k];
      }
    } else {
      multiply_large({count, pull.count, source.width, -1, block, source.height, block,
                      source.height, d, panel, height, true, targets, targets});
    }
  }
  if (batched > 0) flush();
}

Pivots SparseLdl::factor(Pivots rule) {
  const int count = static_cast<int>(symbolic_.nodes.size());
  for (int s = 0; s < count; ++s) {
    const Supernode& node = symbolic_.nodes[s];
    if (symbolic_.pull_start[s] < symbolic_.pull_start[s + 1]) pull_updates(s, work_);
    if (node.pushes >= 0) {
      factor_thin(node, rule);
      continue;
    }
    if (node.height > 200 && node.width > 4) poll();
    double* panel = &values_[node.values];
    factor_large(node.height, node.width, panel, node.height, &pivots_[node.first],
                 &signs_[node.first], rule);
    for (long j = 0; j < node.width; ++j) panel[j * node.height + j] = 1 / pivots_[node.first + j];
  }
  return rule;
}

/// Solves with LD over a range of supernodes.
template <int Count>
void SparseLdl::forward(int begin, int end, double* const* x, Workspace& work) const {
  const Kernels& dense = kernels();
  for (int s = begin; s < end; ++s) {
    const Supernode& node = symbolic_.nodes[s];
    const int* rows = &symbolic_.rows[node.rows];
    const double* panel = &values_[node.values];
    const int height = node.height;
    if (node.width == 1) {
      double head[Count];
      for (int r = 0; r < Count; ++r) {
        head[r] = x[r][node.first];
        x[r][node.first] = head[r] * panel[0];
      }
      if (height > 16 && adjacent(rows + 1, height - 1)) {
        for (int r = 0; r < Count; ++r) dense.axpy(height - 1, -head[r], panel + 1, x[r] + rows[1]);
        continue;
      }
      for (int k = 1; k < height; ++k) {
        const double entry = panel[k];
        for (int r = 0; r < Count; ++r) x[r][rows[k]] -= entry * head[r];
      }
      continue;
    }
    double* part = work.dense.data();
    for (int r = 0; r < Count; ++r) {
      double* v = x[r];
      for (int k = 0; k < height; ++k) part[k] = v[rows[k]];
      dense.forward(height, node.width, panel, height, part);
      for (long k = 0; k < node.width; ++k) v[node.first + k] = part[k] * panel[k * height + k];
      for (int k = node.width; k < height; ++k) v[rows[k]] = part[k];
    }
  }
}

/// Solves with Lᵀ over a range of supernodes.
template <int Count>
void SparseLdl::backward(int begin, int end, double* const* x, Workspace& work) const {
  const Kernels& dense = kernels();
  for (int s = end - 1; s >= begin; --s) {
    const Supernode& node = symbolic_.nodes[s];
    const int* rows = &symbolic_.rows[node.rows];
    const double* panel = &values_[node.values];
    const int height = node.height;
    if (node.width == 1) {
      double head[Count];
      for (int r = 0; r < Count; ++r) head[r] = x[r][node.first];
      if (height > 16 && adjacent(rows + 1, height - 1)) {
        for (int r = 0; r < Count; ++r) head[r] -= dense.dot(height - 1, panel + 1, x[r] + rows[1]);
      } else {
        // The nearest row was computed last, so it comes last here too.
        for (int k = height - 1; k > 0; --k) {
          for (int r = 0; r < Count; ++r) head[r] -= panel[k] * x[r][rows[k]];
        }
      }
      for (int r = 0; r < Count; ++r) x[r][node.first] = head[r];
      continue;
    }
    double* part = work.dense.data();
    for (int r = 0; r < Count; ++r) {
      double* v = x[r];
      for (int k = 0; k < height; ++k) part[k] = v[rows[k]];
      dense.backward(height, node.width, panel, height, part);
      for (int k = 0; k < node.width; ++k) v[node.first + k] = part[k];
    }
  }
}

void SparseLdl::solve(double* first, double* second) {
  double* const x[] = {first, second};
  const int count = static_cast<int>(symbolic_.nodes.size());
  if (second == nullptr) {
    forward<1>(0, count, x, work_);
    backward<1>(0, count, x, work_);
  } else {
    forward<2>(0, count, x, work_);
    backward<2>(0, count, x, work_);
  }
}

}  // namespace soccore::detail
