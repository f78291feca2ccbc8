#include "linalg/wide_ldl.hpp"

#include "support/memory.hpp"
#include "support/monitor.hpp"

namespace soccore::detail {
namespace {

constexpr int polled_nodes = 4096;

}  // namespace

std::vector<int> WideLdl::analyse(EntryList entries, const std::vector<signed char>& signs) {
  const int n = static_cast<int>(signs.size());
  std::vector<int> slots;
  symbolic_ = Symbolic(n, std::move(entries), slots);
  require_storage("The factor", 2.0 * symbolic_.values);
  signs_.resize(n);
  for (int k = 0; k < n; ++k) signs_[k] = signs[symbolic_.order[k]];
  high_.resize(symbolic_.values);
  low_.resize(symbolic_.values);
  low_solution_.resize(2L * n);
  pivots_.resize(n);
  local_.resize(n);
  weights_.resize(symbolic_.tallest);
  targets_.resize(symbolic_.tallest);
  return slots;
}

double* WideLdl::clear() {
  high_.setZero();
  low_.setZero();
  return high_.data();
}

/// Sets the weights to a row of LD, over a supernode's first columns.
void WideLdl::weigh_row(const Supernode& source, int columns, int row) {
  for (long k = 0; k < columns; ++k) {
    weights_[k] = arithmetic_.multiply(entry(source.values + k * source.height + row),
                                       pivots_[source.first + k]);
  }
}

/// Takes what the source's first columns add to the column of its `row`, from there down, off out.
void WideLdl::subtract_columns(const Supernode& source, int columns, int row, const int* targets,
                               WideArray out) {
  if (static_cast<long>(columns) * source.height > 20000) poll();
  weigh_row(source, columns, row);
  arithmetic_.subtract_product(source.height - row, columns, from(source.values + row),
                               source.height, weights_.data(), targets, out);
}

void WideLdl::pull_updates(int target) {
  const Supernode& node = symbolic_.nodes[target];
  for (int k = 0; k < node.height; ++k) local_[symbolic_.rows[node.rows + k]] = k;
  for (int at = symbolic_.pull_start[target]; at < symbolic_.pull_start[target + 1]; ++at) {
    const Pull& pull = symbolic_.pulls[at];
    const Supernode& source = symbolic_.nodes[pull.source];
    for (int k = pull.first; k < source.height; ++k)
      targets_[k] = local_[symbolic_.rows[source.rows + k]];
    for (int k = pull.first; k < pull.first + pull.count; ++k) {
      subtract_columns(source, source.width, k, &targets_[k],
                       from(node.values + static_cast<long>(targets_[k]) * node.height));
    }
  }
}

Pivots WideLdl::factor(Pivots rule) {
  const SparseFactor factor = view();
  const int count = static_cast<int>(symbolic_.nodes.size());
  for (int s = 0, due = polled_nodes; s < count; s += symbolic_.nodes[s].run) {
    const Supernode& node = symbolic_.nodes[s];
    if (s >= due) {
      due = s + polled_nodes;
      poll();
    }
    if (symbolic_.pull_start[s] < symbolic_.pull_start[s + 1]) pull_updates(s);
    if (node.width == 1 && node.pushes >= 0) {
      arithmetic_.factor_run(factor, low_.data(), node, rule);
      continue;
    }
    for (int j = 0; j < node.width; ++j) {
      const long diagonal = node.values + static_cast<long>(j) * node.height + j;
      if (j > 0) subtract_columns(node, j, j, nullptr, from(diagonal));
      const Wide pivot = accept_pivot(entry(diagonal), signs_[node.first + j], rule);
      pivots_[node.first + j] = pivot;
      const Wide inverse = arithmetic_.reciprocal(pivot);
      high_[diagonal] = inverse.high;
      low_[diagonal] = inverse.low;
      arithmetic_.scale(node.height - j - 1, inverse, from(diagonal + 1));
    }
    if (node.pushes < 0) continue;
    const int* slots = symbolic_.push_slots.data() + node.pushes;
    for (int rows = 1; node.width + rows <= node.height; slots += rows++) {
      weigh_row(node, node.width, node.width + rows - 1);
      arithmetic_.subtract_product(rows, node.width, from(node.values + node.width), node.height,
                                   weights_.data(), slots, from(0));
    }
  }
  return rule;
}

void WideLdl::solve(double* x, int sides) {
  low_solution_.head(sides * signs_.size()).setZero();
  arithmetic_.solve(view(), low_.data(), static_cast<int>(symbolic_.nodes.size()), sides,
                    {x, low_solution_.data()});
}

}  // namespace soccore::detail
