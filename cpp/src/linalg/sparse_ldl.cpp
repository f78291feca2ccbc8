#include "linalg/sparse_ldl.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/dense_ldl.hpp"
#include "support/memory.hpp"
#include "support/monitor.hpp"
#include "support/parallel.hpp"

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
  prefer_huge_pages(values_.data(), values_.size() * sizeof(double));
  pivots_.resize(n);
  work_.resize(std::max<size_t>(symbolic_.branches.size(), 1));
  for (Workspace& work : work_) {
    work.dense.resize(symbolic_.tallest);
    if (&work != work_.data()) work.own.resize(n, 2);
    if (symbolic_.pulls.empty()) continue;
    work.local.resize(n);
    work.targets.resize(symbolic_.tallest);
    work.batch.resize(static_cast<size_t>(symbolic_.tallest) * batch_width);
    work.batch_pivots.resize(batch_width);
  }
  return slots;
}

double* SparseLdl::clear() {
  // The first touch of a large factor takes long enough to need polling.
  const int pieces = static_cast<int>(1 + values_.size() / 1000000);
  parallel_for(pieces, [&](int piece) {
    const Share share(values_.size(), piece, pieces);
    if (piece > 0) poll();
    std::fill_n(values_.data() + share.first, share.size(), 0.0);
  });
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

/// Applies the updates that fall on the columns [first, end) of a supernode.
void SparseLdl::pull_updates(int target, int first, int end, Workspace& work) {
  const Supernode& node = symbolic_.nodes[target];
  const int width = end - first;
  const int height = node.height - first;
  const long stride = node.height;
  double* panel = &values_[node.values] + first * stride + first;
  for (int k = 0; k < height; ++k) work.local[symbolic_.rows[node.rows + first + k]] = k;
  int batched = 0;
  const auto flush = [&] {
    const double* batch = work.batch.data();
    multiply_large({height, width, batched, -1, batch, height, batch, height,
                    work.batch_pivots.data(), panel, stride, true});
    batched = 0;
  };
  // What one padded column costs in the dense kernel, in scattered updates.
  const double padded_cost = height * 0.6 + width * (height - 0.5 * width) / 12;

  for (int at = symbolic_.pull_start[target]; at < symbolic_.pull_start[target + 1]; ++at) {
    Pull pull = symbolic_.pulls[at];
    const Supernode& source = symbolic_.nodes[pull.source];
    if (width < node.width) {
      const int* all = &symbolic_.rows[source.rows + pull.first];
      const int* from = std::lower_bound(all, all + pull.count, node.first + first);
      pull.count =
          static_cast<int>(std::lower_bound(from, all + pull.count, node.first + end) - from);
      pull.first += static_cast<int>(from - all);
      if (pull.count == 0) continue;
    }
    if (height > 2000) poll();
    const int count = source.height - pull.first;
    const int* rows = &symbolic_.rows[source.rows + pull.first];
    const double* block = &values_[source.values + pull.first];
    const double* d = &pivots_[source.first];
    int* targets = work.targets.data();
    for (int k = 0; k < count; ++k) targets[k] = work.local[rows[k]];

    const double updates = pull.count * (count - 0.5 * pull.count);
    if (source.width <= 16 &&
        source.width * padded_cost < updates * (1 + source.width / 12.0) + 100) {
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
        double* column = panel + targets[j] * stride;
        const double weight = block[j] * d[0];
        for (int k = j; k < count; ++k) column[targets[k]] -= weight * block[k];
      }
    } else {
      multiply_large({count, pull.count, source.width, -1, block, source.height, block,
                      source.height, d, panel, stride, true, targets, targets});
    }
  }
  if (batched > 0) flush();
}

void SparseLdl::update(int target, Workspace& work) {
  const Supernode& node = symbolic_.nodes[target];
  const double height = node.height;
  const bool shared =
      work_.size() > 1 && node.width >= 16 && node.width * height > 4000 && in_trunk_;
  if (!shared) return pull_updates(target, 0, node.width, work);
  const int parts = static_cast<int>(work_.size());
  // The column that has a given share of the trapezoid on its left.
  const auto bound = [&](int part) {
    const double area = node.width * (2 * height - node.width) * part / parts;
    return part == parts ? node.width
                         : static_cast<int>(height - std::sqrt(height * height - area));
  };
  parallel_for(parts,
               [&](int part) { pull_updates(target, bound(part), bound(part + 1), work_[part]); });
}

void SparseLdl::factor_range(NodeRange range, Workspace& work) {
  for (int s = range.first; s < range.end; ++s) {
    const Supernode& node = symbolic_.nodes[s];
    if (symbolic_.pull_start[s] < symbolic_.pull_start[s + 1]) update(s, work);
    if (node.pushes >= 0) {
      factor_thin(node, work.rule);
      continue;
    }
    if (node.height > 200 && node.width > 4) poll();
    double* panel = &values_[node.values];
    factor_large(node.height, node.width, panel, node.height, &pivots_[node.first],
                 &signs_[node.first], work.rule);
    for (long j = 0; j < node.width; ++j) panel[j * node.height + j] = 1 / pivots_[node.first + j];
  }
}

Pivots SparseLdl::factor(Pivots rule) {
  for (Workspace& work : work_) work.rule = rule;
  in_trunk_ = false;
  if (work_.size() > 1) {
    parallel_for(static_cast<int>(work_.size()), [&](int part) {
      for (const NodeRange range : symbolic_.branches[part]) factor_range(range, work_[part]);
    });
  }
  in_trunk_ = true;
  for (const NodeRange range : symbolic_.trunk) factor_range(range, work_[0]);
  for (const Workspace& work : work_) {
    rule.negative += work.rule.negative;
    rule.replaced += work.rule.replaced;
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

Eigen::Map<Vector> SparseLdl::columns(NodeRange range, double* x) const {
  const int first = symbolic_.nodes[range.first].first;
  const Supernode& last = symbolic_.nodes[range.end - 1];
  return {x + first, last.first + last.width - first};
}

template <int Count>
void SparseLdl::forward_branch(int part, double* const* x) {
  Workspace& work = work_[part];
  double* const own[] = {work.own.data(), work.own.data() + work.own.rows()};
  for (int r = 0; r < Count && part > 0; ++r) {
    for (const NodeRange range : symbolic_.trunk) columns(range, own[r]).setZero();
    for (const NodeRange range : symbolic_.branches[part])
      columns(range, own[r]) = columns(range, x[r]);
  }
  for (const NodeRange range : symbolic_.branches[part]) {
    forward<Count>(range.first, range.end, part > 0 ? own : x, work);
    for (int r = 0; r < Count && part > 0; ++r) columns(range, x[r]) = columns(range, own[r]);
  }
}

template <int Count>
void SparseLdl::solve_all(double* const* x) {
  const int parts = static_cast<int>(work_.size());
  const std::vector<NodeRange>& trunk = symbolic_.trunk;
  if (parts > 1) parallel_for(parts, [&](int part) { forward_branch<Count>(part, x); });
  for (int part = 1; part < parts; ++part) {
    for (int r = 0; r < Count; ++r) {
      for (const NodeRange range : trunk)
        columns(range, x[r]) += columns(range, work_[part].own.col(r).data());
    }
  }
  for (const NodeRange range : trunk) forward<Count>(range.first, range.end, x, work_[0]);
  for (auto range = trunk.rbegin(); range != trunk.rend(); ++range) {
    backward<Count>(range->first, range->end, x, work_[0]);
  }
  if (parts == 1) return;
  parallel_for(parts, [&](int part) {
    for (const NodeRange range : symbolic_.branches[part])
      backward<Count>(range.first, range.end, x, work_[part]);
  });
}

void SparseLdl::solve(double* first, double* second) {
  double* const x[] = {first, second};
  second == nullptr ? solve_all<1>(x) : solve_all<2>(x);
}

}  // namespace soccore::detail
