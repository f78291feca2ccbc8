// With the short rows condensed, the system is [G, Bᵀ; B, C], where G is block diagonal and the
// border B is dense. Eliminating x leaves C − BG⁻¹Bᵀ: one rank update and one dense LDLᵀ.
#include <numeric>
#include <utility>

#include "kkt/condensed_rows.hpp"
#include "linalg/dense_ldl.hpp"
#include "support/memory.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

constexpr int largest_block = 16;
constexpr int batch_columns = 128;

/// A large cone's row with at most one entry is condensed too, and the others join the border.
bool is_local(const RowMatrix& A, int row) { return A.length(row) <= 1; }

class BorderedBackend final : public KktBackend {
 public:
  explicit BorderedBackend(const KktData& data);
  /// Returns whether x falls into small blocks.
  bool analyse();
  void forget_values() override { stale_ = true; }
  Pivots factor(const ConeOperator& H, double shift, Pivots rule) override;
  void solve(double* first, double* second) override;

 private:
  /// A condensed row of a large cone: a·x − base·z + u·p + v·q = r, with p and q in the border.
  struct LocalRow {
    int row;
    int place;  // of its variable, if it has one
    int extra;  // the border row of p; q's is the next
    double a = 0, u = 0, v = 0, weight = 0;
  };

  /// A right-hand side on its way to the solution.
  struct Side {
    Vector x, estimate;
    Matrix sums;  // each part's share of the border's rows
  };

  double& block_entry(int i, int j) { return blocks_[row_start_[i] + j]; }
  void copy_border();
  void add_cones(const ConeOperator& H);
  void factor_blocks(Pivots& rule);
  void update_corner();
  void solve_blocks(double* x) const;
  void load(double* rhs, Side& side);
  void unload(Side& side, double* solution);

  const RowMatrix& A_;
  const Cones& cones_;
  int n_;
  int parts_;
  int size_ = 0;  // of the border: two rows for each large cone, and then rows_
  int extras_ = 0;
  bool stale_ = true;
  CondensedRows condensed_;
  std::vector<int> rows_;
  std::vector<LocalRow> local_rows_;
  std::vector<int> place_;        // of each variable, so that blocks are adjacent
  std::vector<int> block_first_;  // by place
  std::vector<int> row_start_;    // by place, less block_first_
  std::vector<int> slots_, diagonal_slots_;
  std::vector<double> blocks_;  // G, and then its unit lower factors, row by row
  Vector inverse_pivots_;
  Matrix border_, batch_;
  Side sides_[2];
  DenseLdl corner_;
};

BorderedBackend::BorderedBackend(const KktData& data)
    : A_(data.A), cones_(data.cones), n_(data.A.cols), parts_(data.parts), condensed_(data, 1) {
  rows_.swap(condensed_.kept_rows);
  for (const PlacedCone& cone : condensed_.kept_cones) {
    const bool large = cone.size > small_cone;
    for (int row = cone.offset; row < cone.offset + cone.size; ++row) {
      if (large && is_local(A_, row)) {
        local_rows_.push_back({row, 0, extras_});
      } else {
        rows_.push_back(row);
      }
    }
    extras_ += large ? 2 : 0;
  }
  size_ = extras_ + static_cast<int>(rows_.size());
  name = "bordered";
  entries = size_ * (n_ + 0.5 * size_);
  flops = static_cast<double>(size_) * size_ * (n_ + size_ / 3.0);
}

bool BorderedBackend::analyse() {
  EntryList list;
  condensed_.list_entries(list);
  std::vector<int> leader(n_);
  std::vector<int> count(n_, 1);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](int j) {
    while (leader[j] != j) j = leader[j];
    return j;
  };
  for (int k = 0; k < list.size(); ++k) {
    const auto [low, high] = std::minmax({find(list.row[k]), find(list.col[k])});
    if (low == high) continue;
    leader[high] = low;
    count[low] += count[high];
    if (count[low] > largest_block) return false;
  }
  place_.resize(n_);
  block_first_.resize(n_);
  row_start_.resize(n_);
  for (int j = 0, next = 0; j < n_; ++j) {
    const int top = find(j);
    if (top == j) next += std::exchange(count[j], next);
    place_[j] = count[top]++;
    block_first_[place_[j]] = place_[top];
  }
  int stored = 0;
  for (int i = 0; i < n_; ++i) {
    row_start_[i] = stored - block_first_[i];
    stored += i + 1 - block_first_[i];
  }
  diagonal_slots_.resize(n_);
  for (int j = 0; j < n_; ++j) diagonal_slots_[j] = row_start_[place_[j]] + place_[j];
  slots_.resize(list.size());
  for (int k = 0; k < list.size(); ++k) {
    const auto [low, high] = std::minmax({place_[list.row[k]], place_[list.col[k]]});
    slots_[k] = row_start_[high] + low;
  }
  for (LocalRow& local : local_rows_) {
    if (A_.length(local.row) > 0) local.place = place_[A_.column[A_.start[local.row]]];
  }

  require_storage("The dense Newton matrix", entries + 0.5 * size_ * size_);
  blocks_.resize(stored);
  inverse_pivots_.resize(n_);
  border_.resize(size_, n_);
  prefer_huge_pages(border_.data(), border_.size() * sizeof(double));
  if (stored > n_) batch_.resize(size_, std::min(n_, parts_ * batch_columns));
  for (Side& side : sides_) side = {Vector(n_), Vector(n_), Matrix(size_, parts_)};
  corner_.resize(size_, 0);
  for (int extra = 0; extra < extras_; extra += 2) corner_.expect(extra, 1);
  return true;
}

void BorderedBackend::copy_border() {
  border_.setZero();
  const int count = static_cast<int>(rows_.size());
  parallel_for(parts_, [&](int part) {
    const Share share(count, part, parts_);
    // Eight rows go side by side, so that each cache line of the border is written once.
    for (int first = share.first; first < share.end; first += 8) {
      const int end = std::min(first + 8, share.end);
      int longest = 0;
      for (int i = first; i < end; ++i) longest = std::max(longest, A_.length(rows_[i]));
      for (int from = 0; from < longest; from += 64) {
        for (int i = first; i < end; ++i) {
          const int start = A_.start[rows_[i]];
          const int stop = start + std::min(from + 64, A_.length(rows_[i]));
          for (int k = start + from; k < stop; ++k)
            border_(extras_ + i, place_[A_.column[k]]) = A_.value[k];
        }
      }
    }
  });
  stale_ = false;
}

void BorderedBackend::add_cones(const ConeOperator& H) {
  Matrix& C = corner_.matrix();
  C.setZero();
  border_.topRows(extras_).setZero();
  int at = extras_;
  for (; at < size_ && rows_[at - extras_] < cones_.zero + cones_.nonneg; ++at) {
    C(at, at) = -H.rows[rows_[at - extras_]];
  }
  LocalRow* local = local_rows_.data();
  int p = 0;
  for (const PlacedCone& cone : condensed_.kept_cones) {
    const double* axis = &H.rows[cone.offset];
    if (cone.size <= small_cone) {
      double block[triangle(small_cone)];
      write_block(H.blocks[cone.index], axis, cone.size, block);
      for (int i = 0; i < cone.size; ++i) {
        for (int j = 0; j <= i; ++j) C(at + i, at + j) = -block[triangle(i) + j];
      }
      at += cone.size;
      continue;
    }
    const LowRankBlock block(H.blocks[cone.index], axis);
    const int q = p + 1;
    C(p, p) = 1;
    C(q, q) = -1;
    for (int i = 0; i < cone.size; ++i) {
      const int row = cone.offset + i;
      const double u = block.u(i);
      const double v = block.v(i);
      if (!is_local(A_, row)) {
        C(at, at) = -block.base;
        C(at, p) = u;
        C(at++, q) = v;
        continue;
      }
      const double a = A_.length(row) > 0 ? A_.value[A_.start[row]] : 0;
      const double weight = 1 / block.base;
      const int j = local->place;
      *local++ = {row, j, p, a, u, v, weight};
      block_entry(j, j) += weight * a * a;
      border_(p, j) += weight * a * u;
      border_(q, j) += weight * a * v;
      C(p, p) += weight * u * u;
      C(q, p) += weight * u * v;
      C(q, q) += weight * v * v;
    }
    p += 2;
  }
}

void BorderedBackend::factor_blocks(Pivots& rule) {
  for (int i = 0; i < n_; ++i) {
    const int first = block_first_[i];
    double pivot = block_entry(i, i);
    for (int j = first; j < i; ++j) {
      for (int k = first; k < j; ++k) block_entry(i, j) -= block_entry(i, k) * block_entry(j, k);
    }
    for (int j = first; j < i; ++j) {
      const double entry = block_entry(i, j);
      block_entry(i, j) *= inverse_pivots_[j];
      pivot -= entry * block_entry(i, j);
    }
    inverse_pivots_[i] = 1 / accept_pivot(pivot, guarded, rule);
  }
}

/// C −= Y·D⁻¹·Yᵀ with Y = BL⁻ᵀ, in batches of whole blocks that stay in the cache.
void BorderedBackend::update_corner() {
  const auto subtract = [&](const double* Y, int first, int end) {
    multiply_large({size_, size_, end - first, -1, Y, size_, Y, size_, &inverse_pivots_[first],
                    corner_.matrix().data(), size_, true});
  };
  const auto boundary = [&](int j) { return j < n_ ? block_first_[j] : n_; };
  for (int first = 0, end = 0; first < n_; first = end) {
    if (batch_.cols() == 0) {
      end = std::min(n_, first + 32 * batch_columns);
      subtract(border_.col(first).data(), first, end);
      continue;
    }
    end = boundary(first + static_cast<int>(batch_.cols()));
    parallel_for(parts_, [&](int part) {
      const Share share(end - first, part, parts_);
      for (int j = boundary(first + share.first); j < boundary(first + share.end); ++j) {
        const int top = block_first_[j];
        double* column = batch_.col(j - first).data();
        std::copy_n(border_.col(j).data(), size_, column);
        kernels().gemv(size_, j - top, -1, batch_.col(top - first).data(), size_,
                       &block_entry(j, top), column);
      }
    });
    subtract(batch_.data(), first, end);
  }
}

Pivots BorderedBackend::factor(const ConeOperator& H, double shift, Pivots rule) {
  if (stale_) copy_border();
  std::fill(blocks_.begin(), blocks_.end(), 0.0);
  condensed_.add(H, shift, slots_.data(), diagonal_slots_.data(), blocks_.data());
  add_cones(H);
  factor_blocks(rule);
  if (size_ > 0) update_corner();
  rule = corner_.factor(rule);
  rule.negative -= size_ - extras_ / 2;
  return rule;
}

void BorderedBackend::solve_blocks(double* x) const {
  const bool diagonal = batch_.cols() == 0;
  for (int i = 0; i < n_ && !diagonal; ++i) {
    for (int j = block_first_[i]; j < i; ++j) x[i] -= blocks_[row_start_[i] + j] * x[j];
  }
  for (int i = 0; i < n_; ++i) x[i] *= inverse_pivots_[i];
  for (int i = n_ - 1; i >= 0 && !diagonal; --i) {
    for (int j = block_first_[i]; j < i; ++j) x[j] -= blocks_[row_start_[i] + j] * x[i];
  }
}

void BorderedBackend::load(double* rhs, Side& side) {
  const double* z = rhs + n_;
  condensed_.reduce(rhs);
  for (int j = 0; j < n_; ++j) side.x[place_[j]] = rhs[j];
  side.sums.setZero();
  double* y = side.sums.data();
  for (int i = extras_; i < size_; ++i) y[i] = z[rows_[i - extras_]];
  for (const LocalRow& local : local_rows_) {
    const double weighted = local.weight * z[local.row];
    side.x[local.place] += local.a * weighted;
    y[local.extra] += local.u * weighted;
    y[local.extra + 1] += local.v * weighted;
  }
  side.estimate = side.x;
  solve_blocks(side.estimate.data());
}

void BorderedBackend::unload(Side& side, double* solution) {
  double* z = solution + n_;
  const double* y = side.sums.data();
  solve_blocks(side.x.data());
  for (int j = 0; j < n_; ++j) solution[j] = side.x[place_[j]];
  for (int i = extras_; i < size_; ++i) z[rows_[i - extras_]] = y[i];
  for (const LocalRow& local : local_rows_) {
    z[local.row] = local.weight * (local.a * side.x[local.place] + local.u * y[local.extra] +
                                   local.v * y[local.extra + 1] - z[local.row]);
  }
  condensed_.expand(solution);
}

/// The border may exceed the cache. So both sides use each piece of it in turn, and the second pass
/// starts where the first ended.
void BorderedBackend::solve(double* first, double* second) {
  const Kernels& dense = kernels();
  double* const given[] = {first, second};
  const int count = second == nullptr ? 1 : 2;
  const int piece = 4 * (1 + 1000 / (size_ + 1));
  const auto columns = [&](long at) { return border_.data() + size_ * at; };
  for (int r = 0; r < count; ++r) load(given[r], sides_[r]);
  parallel_for(parts_, [&](int part) {
    const Share share(n_, part, parts_);
    for (int at = share.first; at < share.end; at += piece) {
      for (int r = 0; r < count; ++r) {
        dense.gemv(size_, std::min(piece, share.end - at), -1, columns(at), size_,
                   &sides_[r].estimate[at], sides_[r].sums.col(part).data());
      }
    }
  });
  for (int r = 0; r < count; ++r) {
    Matrix& sums = sides_[r].sums;
    for (int part = 1; part < parts_; ++part) sums.col(0) += sums.col(part);
    corner_.solve(sums.data());
  }
  parallel_for(parts_, [&](int part) {
    const Share share(n_, part, parts_);
    for (int end = share.end; end > share.first; end -= piece) {
      const int at = std::max(share.first, end - piece);
      for (int r = 0; r < count; ++r) {
        dense.gemv_transposed(size_, end - at, -1, columns(at), size_, sides_[r].sums.data(),
                              &sides_[r].x[at]);
      }
    }
  });
  for (int r = 0; r < count; ++r) unload(sides_[r], given[r]);
}

}  // namespace

std::unique_ptr<KktBackend> make_bordered_backend(const KktData& data, double most_entries) {
  const double n = data.A.cols;
  if (data.cones.zero * n > most_entries || data.P.entries() > largest_block * n) return nullptr;
  auto backend = std::make_unique<BorderedBackend>(data);
  if (backend->entries > most_entries || !backend->analyse()) return nullptr;
  return backend;
}

}  // namespace soccore::detail
