#include "linalg/sparse_lu.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "kernels/kernels.hpp"
#include "linalg/dense_lu.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

constexpr double lu_entry_limit = 2e8;

Graph lu_graph(const std::vector<int>& start, const std::vector<int>& column) {
  const int n = static_cast<int>(start.size()) - 1;
  EntryList entries{std::vector<int>(column.size()), column};
  for (int i = 0; i < n; ++i) {
    std::fill(entries.row.begin() + start[i], entries.row.begin() + start[i + 1], i);
  }
  return {n, entries};
}

/// Calls work(block), with the commonest sizes as constants.
template <class Work>
void with_block(int block, const Work& work) {
  if (block == 1) return work(std::integral_constant<int, 1>{});
  if (block == 3) return work(std::integral_constant<int, 3>{});
  work(block);
}

}  // namespace

bool SparseLu::analyse(const std::vector<int>& start, const std::vector<int>& column, int block) {
  if (analysed_ && block == block_ && start == start_ && column == column_) return fits_;
  // An interruption must not leave a half-made analysis that looks complete.
  analysed_ = false;
  start_ = start;
  column_ = column;
  block_ = block;
  const Graph graph = lu_graph(start, column);
  const Elimination elimination = choose_elimination(graph);
  fits_ = 2 * elimination.entries * block * block <= lu_entry_limit;
  if (fits_) {
    find_fronts(elimination);
    find_rows(graph);
    place_entries();
  }
  analysed_ = true;
  return fits_;
}

void SparseLu::find_fronts(const Elimination& elimination) {
  const std::vector<int>& parent = elimination.parent;
  order_ = elimination.order;
  const int n = static_cast<int>(order_.size());
  position_.resize(n);
  for (int j = 0; j < n; ++j) position_[order_[j]] = j;
  fronts_.clear();
  front_of_.resize(n);
  double zeros = 0;
  for (int j = 0; j < n; ++j) {
    const int height = elimination.below[j] + 1;
    bool merged = false;
    if (j > 0 && parent[j - 1] == j) {
      // A few stored zeros cost less than the handling of one more front.
      Front& last = fronts_.back();
      const int size = last.pivots + height;
      zeros += static_cast<double>(last.pivots) * (size - last.size);
      merged = size * block_ <= 12 || zeros <= 0.15 * size * (last.pivots + 1);
      if (merged) last = {last.first, last.pivots + 1, size};
    }
    if (!merged) {
      fronts_.push_back({j, 1, height});
      zeros = 0;
    }
    front_of_[j] = static_cast<int>(fronts_.size()) - 1;
  }
  for (Front& front : fronts_) {
    const int above = parent[front.first + front.pivots - 1];
    front.parent = above < 0 ? -1 : front_of_[above];
  }
}

void SparseLu::find_rows(const Graph& graph) {
  const int n = static_cast<int>(order_.size());
  std::vector<int> seen(n, -1);
  std::vector<int> place(n);
  rows_.clear();
  pending_.clear();
  work_ = 0;
  size_t factors = 0;
  long largest = 0;
  for (int index = 0; index < static_cast<int>(fronts_.size()); ++index) {
    Front& front = fronts_[index];
    front.rows = rows_.size();
    const auto add = [&](int row) {
      if (row >= front.first && std::exchange(seen[row], index) != index) rows_.push_back(row);
    };
    for (int j = front.first; j < front.first + front.pivots; ++j) {
      add(j);
      for (const int other : graph.around(order_[j])) add(position_[other]);
    }
    size_t children = pending_.size();
    for (; children > 0 && fronts_[pending_[children - 1]].parent == index; --children) {
      const Front& child = fronts_[pending_[children - 1]];
      for (int i = child.pivots; i < child.size; ++i) add(rows_[child.rows + i]);
    }
    std::sort(rows_.begin() + static_cast<long>(front.rows), rows_.end());
    places_.resize(rows_.size());
    for (int i = 0; i < front.size; ++i) place[rows_[front.rows + i]] = i;
    for (; pending_.size() > children; pending_.pop_back()) {
      const Front& child = fronts_[pending_.back()];
      for (int i = child.pivots; i < child.size; ++i) {
        places_[child.rows + i] = place[rows_[child.rows + i]];
      }
    }
    pending_.push_back(index);
    const long size = long{front.size} * block_;
    const long pivots = long{front.pivots} * block_;
    front.factors = factors;
    factors += pivots * (2 * size - pivots);
    largest = std::max(largest, size);
    work_ += (std::pow(size, 3) - std::pow(size - pivots, 3)) / 3;
  }
  factors_.resize(static_cast<long>(factors));
  front_.resize(largest * largest);
  local_.resize(largest);
  swaps_.resize(long{n} * block_);
}

void SparseLu::place_entries() {
  const int n = static_cast<int>(order_.size());
  const auto for_each_entry = [&](auto&& visit) {
    for (int i = 0; i < n; ++i) {
      for (int k = start_[i]; k < start_[i + 1]; ++k) {
        const Entry entry{k, position_[i], position_[column_[k]]};
        visit(front_of_[std::min(entry.row, entry.col)], entry);
      }
    }
  };
  entry_start_.assign(fronts_.size() + 2, 0);
  for_each_entry([&](int front, const Entry&) { ++entry_start_[front + 2]; });
  std::partial_sum(entry_start_.begin(), entry_start_.end(), entry_start_.begin());
  entries_.resize(start_[n]);
  for_each_entry(
      [&](int front, const Entry& entry) { entries_[entry_start_[front + 1]++] = entry; });
  std::vector<int> place(n);
  for (size_t index = 0; index < fronts_.size(); ++index) {
    for (int i = 0; i < fronts_[index].size; ++i) place[rows_[fronts_[index].rows + i]] = i;
    for (int k = entry_start_[index]; k < entry_start_[index + 1]; ++k) {
      entries_[k] = {entries_[k].source, place[entries_[k].row], place[entries_[k].col]};
    }
  }
}

template <class Size>
void SparseLu::assemble(int index, const double* values, const Size block) {
  const long b = block;
  const long size = fronts_[index].size * b;
  double* front = front_.data();
  const auto add_block = [&](const double* __restrict from, long stride, double* __restrict to) {
    for (long j = 0; j < b; ++j) {
      for (long i = 0; i < b; ++i) to[j * size + i] += from[j * stride + i];
    }
  };
  std::fill_n(front, size * size, 0.0);
  for (int k = entry_start_[index]; k < entry_start_[index + 1]; ++k) {
    const double* from = values + entries_[k].source * b * b;
    double* to = front + (entries_[k].col * size + entries_[k].row) * b;
    add_block(from, b, to);
  }
  for (; !pending_.empty() && fronts_[pending_.back()].parent == index; pending_.pop_back()) {
    const Front& child = fronts_[pending_.back()];
    const long rest = (child.size - child.pivots) * b;
    const int* place = places_.data() + child.rows + child.pivots;
    const int count = child.size - child.pivots;
    const size_t top = updates_.size() - rest * rest;
    const double* from = updates_.data() + top;
    for (int j = 0; j < count; ++j, from += b * rest) {
      for (int i = 0; i < count; ++i)
        add_block(from + i * b, rest, front + (place[j] * size + place[i]) * b);
    }
    updates_.resize(top);
  }
}

void SparseLu::factor(const double* values) {
  pending_.clear();
  updates_.clear();
  for (int index = 0; index < static_cast<int>(fronts_.size()); ++index) {
    const Front& front = fronts_[index];
    const int size = front.size * block_;
    const int pivots = front.pivots * block_;
    if (size > 200 || index % 1024 == 1023) poll();
    with_block(block_, [&](auto block) { assemble(index, values, block); });
    eliminate_leading(size, pivots, front_.data(), &swaps_[front.first * block_], scratch_);
    double* to = std::copy_n(front_.data(), long{size} * pivots, factors_.data() + front.factors);
    for (long j = pivots; j < size; ++j) {
      const double* column = front_.data() + j * size;
      to = std::copy_n(column, pivots, to);
      updates_.insert(updates_.end(), column + pivots, column + size);
    }
    pending_.push_back(index);
  }
}

int SparseLu::determinant_sign() const {
  bool negative = false;
  for (const Front& front : fronts_) {
    const long size = long{front.size} * block_;
    for (int j = 0; j < front.pivots * block_; ++j) {
      negative ^= factors_[static_cast<long>(front.factors) + j * (size + 1)] < 0;
      negative ^= swaps_[front.first * block_ + j] != j;
    }
  }
  return negative ? -1 : 1;
}

void SparseLu::solve(double* x) {
  with_block(block_, [&](auto block) { substitute(x, block); });
}

template <class Size>
void SparseLu::substitute(double* x, const Size block) {
  const long b = block;
  double* local = local_.data();
  const auto copy_block = [block](const double* from, double* to) {
    for (long l = 0, count = block; l < count; ++l) to[l] = from[l];
  };
  const auto gather = [&](const Front& front) {
    for (int i = 0; i < front.size; ++i) {
      copy_block(x + order_[rows_[front.rows + i]] * b, local + i * b);
    }
  };
  const auto scatter = [&](const Front& front, int count) {
    for (int i = 0; i < count; ++i)
      copy_block(local + i * b, x + order_[rows_[front.rows + i]] * b);
  };
  for (const Front& front : fronts_) {
    gather(front);
    substitute_lower(front.size * block_, front.pivots * block_, factors_.data() + front.factors,
                     &swaps_[front.first * b], local);
    scatter(front, front.size);
  }
  for (auto front = fronts_.rbegin(); front != fronts_.rend(); ++front) {
    const int size = front->size * block_;
    const int pivots = front->pivots * block_;
    const double* lower = factors_.data() + front->factors;
    gather(*front);
    kernels().gemv(pivots, size - pivots, -1, lower + long{size} * pivots, pivots, local + pivots,
                   local);
    substitute_upper(size, pivots, lower, local);
    scatter(*front, front->pivots);
  }
}

}  // namespace soccore::detail
