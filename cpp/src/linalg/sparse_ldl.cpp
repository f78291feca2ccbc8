#include "linalg/sparse_ldl.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "linalg/dense_ldl.hpp"
#include "support/memory.hpp"
#include "support/monitor.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

constexpr int batch_width = 64;
/// Threads share a supernode's updates in blocks of about this many columns.
constexpr int shared_width = 128;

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
    work.room.resize(sparse_solve_room(symbolic_.tallest));
    if (&work != work_.data()) work.own.resize(2L * n);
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

/// Runs job(index, workspace) in rising order, on whichever thread is free. A workspace carries
/// nothing from one job to the next, so the results do not depend on who that is.
template <class Job>
void SparseLdl::hand_out(int count, const Job& job) {
  std::atomic<int> next{0};
  parallel_for(static_cast<int>(work_.size()), [&](int part) {
    for (int index = next++; index < count; index = next++) job(index, work_[part]);
  });
}

void SparseLdl::update(int target, Workspace& work) {
  const Supernode& node = symbolic_.nodes[target];
  const double height = node.height;
  const bool shared =
      work_.size() > 1 && node.width >= 16 && node.width * height > 4000 && in_trunk_;
  if (!shared) return pull_updates(target, 0, node.width, work);
  const int blocks = std::max(static_cast<int>(work_.size()), node.width / shared_width);
  // The column that has a given share of the trapezoid on its left.
  const auto bound = [&](int block) {
    const double area = node.width * (2 * height - node.width) * block / blocks;
    return block == blocks ? node.width
                           : static_cast<int>(height - std::sqrt(height * height - area));
  };
  hand_out(blocks, [&](int block, Workspace& own) {
    pull_updates(target, bound(block), bound(block + 1), own);
  });
}

void SparseLdl::factor_range(NodeRange range, Workspace& work) {
  const SparseFactor factor = view();
  for (int s = range.first; s < range.end;) {
    const Supernode& node = symbolic_.nodes[s];
    if (symbolic_.pull_start[s] < symbolic_.pull_start[s + 1]) update(s, work);
    if (node.width == 1 && node.pushes >= 0) {
      s = indexed_.factor_columns(factor, s, range.end, work.rule);
      continue;
    }
    if (node.height > 200 && node.width > 4) poll();
    double* panel = &values_[node.values];
    double* d = &pivots_[node.first];
    factor_large(node.height, node.width, panel, node.height, d, &signs_[node.first], work.rule);
    for (long j = 0; j < node.width; ++j) panel[j * node.height + j] = 1 / d[j];
    if (node.pushes >= 0) indexed_.push_panel(factor, node, d);
    ++s;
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

/// The entries of x that belong to a range of supernodes.
Eigen::Map<Vector> SparseLdl::columns(NodeRange range, long sides, double* x) const {
  const int first = symbolic_.nodes[range.first].first;
  const Supernode& last = symbolic_.nodes[range.end - 1];
  return {x + sides * first, sides * (last.first + last.width - first)};
}

void SparseLdl::forward_branch(int part, int sides, double* x) {
  Workspace& work = work_[part];
  double* own = part > 0 ? work.own.data() : x;
  for (const NodeRange range : symbolic_.trunk) {
    if (part > 0) columns(range, sides, own).setZero();
  }
  for (const NodeRange range : symbolic_.branches[part]) {
    if (part > 0) columns(range, sides, own) = columns(range, sides, x);
    indexed_.forward(view(), range.first, range.end, sides, own, work.room.data());
    if (part > 0) columns(range, sides, x) = columns(range, sides, own);
  }
}

void SparseLdl::solve(double* x, int sides) {
  const SparseFactor factor = view();
  const int parts = static_cast<int>(work_.size());
  const std::vector<NodeRange>& trunk = symbolic_.trunk;
  if (parts > 1) parallel_for(parts, [&](int part) { forward_branch(part, sides, x); });
  for (int part = 1; part < parts; ++part) {
    for (const NodeRange range : trunk)
      columns(range, sides, x) += columns(range, sides, work_[part].own.data());
  }
  double* room = work_[0].room.data();
  for (const NodeRange range : trunk)
    indexed_.forward(factor, range.first, range.end, sides, x, room);
  for (auto range = trunk.rbegin(); range != trunk.rend(); ++range)
    indexed_.backward(factor, range->first, range->end, sides, x, room);
  if (parts == 1) return;
  parallel_for(parts, [&](int part) {
    for (const NodeRange range : symbolic_.branches[part])
      indexed_.backward(factor, range.first, range.end, sides, x, work_[part].room.data());
  });
}

}  // namespace soccore::detail
