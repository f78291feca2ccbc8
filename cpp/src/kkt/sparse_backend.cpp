#include "kkt/condensed_rows.hpp"
#include "linalg/sparse_ldl.hpp"
#include "linalg/wide_ldl.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

/// The factor's unknowns are x, the rows that are not condensed, and two more for each large cone.
template <class Ldl>
class SparseBackend final : public KktBackend {
 public:
  explicit SparseBackend(const KktData& data);
  Pivots factor(const ConeOperator& H, double shift, Pivots rule) override;
  void solve(double* first, double* second) override;

 private:
  // Condensing a row, or writing out a cone's block, would round in the working precision.
  static constexpr bool wide = std::is_same_v<Ldl, WideLdl>;
  static constexpr int written_out = wide ? 1 : small_cone;

  template <int Sides>
  void solve_sides(std::array<double*, Sides> stacked);
  void list_kept_entries(EntryList& list);
  void add_kept_rows(const ConeOperator& H, int part, double* values) const;
  void add_kept_cones(const ConeOperator& H, double* values) const;

  const RowMatrix& A_;
  const Cones& cones_;
  int n_;
  int parts_;
  int negatives_ = 0;
  CondensedRows condensed_;
  std::vector<int> rows_;  // those that are kept
  std::vector<int> slots_;
  // Where each part's rows, and then the kept cones' blocks, start in slots_.
  std::array<int, most_threads + 1> slot_bounds_{};
  std::vector<int> source_;  // each unknown's place in a stacked vector, in the factor's order
  Vector permuted_;
  Ldl ldl_;
};

template <class Ldl>
SparseBackend<Ldl>::SparseBackend(const KktData& data)
    : A_(data.A),
      cones_(data.cones),
      n_(data.A.cols),
      parts_(data.parts),
      condensed_(data, data.parts, !wide) {
  rows_.swap(condensed_.kept_rows);
  for (const PlacedCone& cone : condensed_.kept_cones) {
    for (int i = 0; i < cone.size; ++i) rows_.push_back(cone.offset + i);
  }
  std::vector<signed char> signs(n_, guarded);
  signs.resize(n_ + cones_.zero, -guarded);
  signs.resize(n_ + rows_.size(), -1);
  negatives_ = static_cast<int>(rows_.size());
  for (const PlacedCone& cone : condensed_.kept_cones) {
    if (cone.size <= written_out) continue;
    signs.push_back(1);
    signs.push_back(cone.triple ? 1 : -1);
    negatives_ += cone.triple ? 0 : 1;
  }

  EntryList list;
  list.row.reserve(data.P.entries() + 3 * static_cast<size_t>(A_.entries()));
  list.col.reserve(list.row.capacity());
  condensed_.list_entries(list);
  list_kept_entries(list);
  slots_ = ldl_.analyse(std::move(list), signs);

  source_.assign(signs.size(), 0);
  const int* place = ldl_.position().data();
  for (int j = 0; j < n_; ++j) source_[*place++] = j;
  for (const int row : rows_) source_[*place++] = n_ + row;
  permuted_.resize(2 * static_cast<Eigen::Index>(signs.size()));
  name = wide ? "double-double" : "sparse";
  entries = ldl_.entries();
  flops = ldl_.flops();
}

template <class Ldl>
void SparseBackend<Ldl>::list_kept_entries(EntryList& list) {
  for (int part = 0; part < parts_; ++part) {
    slot_bounds_[part] = list.size();
    const Share share(rows_.size(), part, parts_);
    for (int i = share.first; i < share.end; ++i) {
      list.add_row(n_ + i, A_.column.data() + A_.start[rows_[i]], A_.length(rows_[i]));
    }
  }
  slot_bounds_[parts_] = list.size();
  int extra = n_ + static_cast<int>(rows_.size());
  int first = extra;
  for (const PlacedCone& cone : condensed_.kept_cones) first -= cone.size;
  for (const PlacedCone& cone : condensed_.kept_cones) {
    for (int i = first; i < first + cone.size; ++i) {
      if (cone.size <= written_out) {
        for (int j = first; j <= i; ++j) list.add(i, j);
      } else {
        for (const int j : {i, extra, extra + 1}) list.add(i, j);
      }
    }
    first += cone.size;
    for (int k = 0; k < 2 && cone.size > written_out; ++k, ++extra) list.add(extra, extra);
  }
}

template <class Ldl>
void SparseBackend<Ldl>::add_kept_rows(const ConeOperator& H, int part, double* values) const {
  const int* slot = slots_.data() + slot_bounds_[part];
  const int* diagonal = ldl_.diagonal_slots().data() + n_;
  const double* entry = A_.value.data();
  const int scalars = cones_.zero + cones_.nonneg;
  const Share share(rows_.size(), part, parts_);
  for (int i = share.first; i < share.end;) {
    // Adjacent rows have adjacent entries, which one loop takes.
    const int first = rows_[i];
    int row = first;
    for (; i < share.end && rows_[i] == row; ++i, ++row) {
      if (row < scalars) values[diagonal[i]] = -H.rows[row];
    }
    const int count = A_.start[row] - A_.start[first];
    const double* from = entry + A_.start[first];
#pragma GCC unroll 4
    for (int k = 0; k < count; ++k) values[slot[k]] = from[k];
    slot += count;
  }
}

template <class Ldl>
void SparseBackend<Ldl>::add_kept_cones(const ConeOperator& H, double* values) const {
  const int* slot = slots_.data() + slot_bounds_[parts_];
  for (const PlacedCone& cone : condensed_.kept_cones) {
    const double* axis = &H.rows[cone.offset];
    if (cone.size <= written_out) {
      double block[triangle(small_cone)];
      cone.triple ? H.triples[cone.index].write(block)
                  : write_block(H.blocks[cone.index], axis, cone.size, block);
      for (int k = 0; k < triangle(cone.size); ++k) values[*slot++] = -block[k];
      continue;
    }
    if (cone.triple) {
      Eigen::Vector3d u, v;
      const double base = H.triples[cone.index].split(u, v);
      for (int i = 0; i < 3; ++i) {
        for (const double value : {-base, u[i], v[i]}) values[*slot++] = value;
      }
      for (int k = 0; k < 2; ++k) values[*slot++] = 1;
      continue;
    }
    const LowRankBlock block(H.blocks[cone.index], axis);
    for (int i = 0; i < cone.size; ++i) {
      values[*slot++] = -block.base;
      values[*slot++] = block.u(i);
      values[*slot++] = block.v(i);
    }
    values[*slot++] = 1;
    values[*slot++] = -1;
  }
}

template <class Ldl>
Pivots SparseBackend<Ldl>::factor(const ConeOperator& H, double shift, Pivots rule) {
  double* values = ldl_.clear();
  const auto add_rest = [&] {
    condensed_.add(H, shift, slots_.data(), ldl_.diagonal_slots().data(), values);
    add_kept_cones(H, values);
  };
  if (parts_ == 1) {
    add_rest();
    add_kept_rows(H, 0, values);
  } else {
    parallel_for(parts_ + 1,
                 [&](int task) { task == 0 ? add_rest() : add_kept_rows(H, task - 1, values); });
  }
  rule = ldl_.factor(rule);
  rule.negative -= negatives_;
  return rule;
}

template <class Ldl>
template <int Sides>
void SparseBackend<Ldl>::solve_sides(const std::array<double*, Sides> stacked) {
  double* permuted = permuted_.data();
  const int* place = ldl_.position().data();
  const int* source = source_.data();
  const int* kept = rows_.data();
  const int n = n_;
  for (double* side : stacked) condensed_.reduce(side);
  parallel_for(parts_, [=](int part) {
    const Share share(source_.size(), part, parts_);
#pragma GCC unroll 4
    for (long k = share.first; k < share.end; ++k) {
      for (int r = 0; r < Sides; ++r) permuted[Sides * k + r] = stacked[r][source[k]];
    }
  });
  for (size_t extra = n + rows_.size(); extra < source_.size(); ++extra)
    std::fill_n(permuted + static_cast<long>(Sides) * place[extra], Sides, 0.0);
  ldl_.solve(permuted, Sides);
  parallel_for(parts_, [=](int part) {
    const Share columns(n, part, parts_);
    const Share rows(rows_.size(), part, parts_);
    const auto take = [&](int to, long from) {
      for (int r = 0; r < Sides; ++r) stacked[r][to] = permuted[Sides * from + r];
    };
#pragma GCC unroll 4
    for (int j = columns.first; j < columns.end; ++j) take(j, place[j]);
#pragma GCC unroll 4
    for (int i = rows.first; i < rows.end; ++i) take(n + kept[i], place[n + i]);
  });
  for (double* side : stacked) condensed_.expand(side);
}

template <class Ldl>
void SparseBackend<Ldl>::solve(double* first, double* second) {
  second == nullptr ? solve_sides<1>({first}) : solve_sides<2>({first, second});
}

}  // namespace

std::unique_ptr<KktBackend> make_sparse_backend(const KktData& data) {
  return std::make_unique<SparseBackend<SparseLdl>>(data);
}

std::unique_ptr<KktBackend> make_wide_backend(const KktData& data) {
  return std::make_unique<SparseBackend<WideLdl>>(data);
}

}  // namespace soccore::detail
