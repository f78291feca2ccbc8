#include "kkt/condensed_rows.hpp"

#include "cones/nonsymmetric.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {

CondensedRows::CondensedRows(const KktData& data, int parts, bool condense)
    : P_(data.P),
      A_(data.A),
      parts_(parts),
      rows_(A_, data.cones.zero, data.cones.zero + (condense ? data.cones.nonneg : 0), parts),
      diagonal_(A_.cols) {
  const Cones& cones = data.cones;
  curved_diagonal_.reserve(std::min(P_.rows, P_.entries()));
  for (int i = 0; i < P_.rows && P_.entries() > 0; ++i) {
    int k = P_.start[i];
    while (k < P_.start[i + 1] && P_.column[k] < i) ++k;
    if (k > P_.start[i]) curved_rows_.emplace_back() = {i, k - P_.start[i]};
    if (k < P_.start[i + 1] && P_.column[k] == i) curved_diagonal_.emplace_back(i, k);
  }
  kept_rows.reserve(cones.zero + cones.nonneg);
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) {
    if (!condense || i < cones.zero || A_.length(i) > ShortRows::most_entries)
      kept_rows.push_back(i);
  }
  if (A_.rows == cones.zero + cones.nonneg) return;

  const auto is_cheap = [&](int offset, int size) {
    const int entries = A_.start[offset + size] - A_.start[offset];
    return condense && size <= small_cone && entries <= condensed_entries(size);
  };
  slices_.assign(cones, parts);
  groups_.assign(cones, slices_, is_cheap);
  by_row_.resize(parts);
  const auto place = [&](int part, const Cone& cone) {
    if (!is_cheap(cone.offset, cone.size)) return kept_cones.push_back(cone);
    cones_.push_back(cone);
    for (int row = cone.offset; row < cone.offset + cone.size; ++row) {
      for (int k = A_.start[row]; k < A_.start[row + 1]; ++k)
        by_row_[part].emplace_back() = {row, A_.column[k], k};
    }
  };
  cones_.reserve(cones.soc.size() + cones.nonsymmetric());
  for (int part = 0; part < parts; ++part) {
    by_row_[part].reserve(condensed_entries(3) * cones_.capacity() / parts);
    for_each_soc(cones, slices_[part], [&](int index, int offset, int size) {
      place(part, {index, offset, size, false});
    });
  }
  triple_bounds_[0] = cones_.size();
  for (int part = 0; part < parts; ++part) {
    for_each_triple(cones, slices_[part], [&](int index, int offset, TripleCone) {
      place(part, {index, offset, 3, true});
    });
    triple_bounds_[part + 1] = cones_.size();
  }
  if (!cones_.empty()) weighted_.resize(A_.rows);
  if (parts == 1) return;
  by_column_.resize(parts);
  for (const std::vector<Term>& terms : by_row_) {
    // Runs of columns go round the parts, since the terms may crowd into one range.
    for (const Term& term : terms) by_column_[term.column / 4096 % parts].push_back(term);
  }
}

void CondensedRows::list_entries(EntryList& list) const {
  for (const CurvedRow& row : curved_rows_)
    list.add_row(row.index, P_.column.data() + P_.start[row.index], row.before);
  rows_.list_entries(list);
  for (const Cone& cone : cones_) {
    const int first = A_.start[cone.offset];
    for (int a = first; a < A_.start[cone.offset + cone.size]; ++a) {
      for (int b = first; b < a; ++b) {
        if (A_.column[a] != A_.column[b]) list.add(A_.column[a], A_.column[b]);
      }
    }
  }
}

const int* CondensedRows::add_curvature(const int* slot, double* values) {
  const double* entry = P_.value.data();
  for (const CurvedRow& row : curved_rows_) {
    const double* from = entry + P_.start[row.index];
    for (int k = 0; k < row.before; ++k) values[*slot++] = from[k];
  }
  double* diagonal = diagonal_.data();
  for (const auto& [j, k] : curved_diagonal_) diagonal[j] += entry[k];
  return slot;
}

void CondensedRows::add_cones(const int* slot, double* values) {
  double* diagonal = diagonal_.data();
  for (const Cone& cone : cones_) {
    const int* start = &A_.start[cone.offset];
    const double* entry = A_.value.data() + start[0];
    const int* column = A_.column.data() + start[0];
    double block[triangle(small_cone)];
    if (cone.triple) {
      H_->triples[cone.index].write_inverse(block);
    } else if (cone.size == 3) {
      write_block(H_->blocks[cone.index].inverse(), &H_->rows[cone.offset], 3, block);
    } else {
      write_block(H_->blocks[cone.index].inverse(), &H_->rows[cone.offset], cone.size, block);
    }
    int row[condensed_entries(small_cone)];
    const double* weights = block;
    for (int i = 0, a = 0; i < cone.size; weights += ++i) {
      for (const int end = start[i + 1] - start[0]; a < end; ++a) {
        row[a] = i;
        double own = entry[a] * weights[i];
        for (int b = 0; b < a; ++b) {
          const double weighted = entry[b] * weights[row[b]];
          if (column[a] == column[b]) {
            own += 2 * weighted;  // Two entries of one column meet on the diagonal from both sides.
          } else {
            values[*slot++] += entry[a] * weighted;
          }
        }
        diagonal[column[a]] += entry[a] * own;
      }
    }
  }
}

void CondensedRows::add(const ConeOperator& H, double shift, const int* slots,
                        const int* diagonal_slots, double* values) {
  H_ = &H;
  diagonal_.setConstant(shift);
  slots = add_curvature(slots, values);
  slots = rows_.add(H.rows, slots, values, diagonal_.data());
  add_cones(slots, values);
  for (int part = 0; part < parts_ && !cones_.empty(); ++part)
    pair_kernels().frame_inverse(groups_.pairs(slices_[part]), H.blocks.data());
  const double* diagonal = diagonal_.data();
#pragma GCC unroll 4
  for (int j = 0; j < A_.cols; ++j) values[diagonal_slots[j]] = diagonal[j];
}

/// out = sign·H⁻¹v on one part's cones; out may be v.
void CondensedRows::apply_inverse(int part, double sign, const double* v, double* out) {
  pair_kernels().apply_framed(groups_.pairs(slices_[part]), H_->rows.data(), sign, v, out);
  for (int c = triple_bounds_[part]; c < triple_bounds_[part + 1]; ++c) {
    const int at = cones_[c].offset;
    H_->triples[cones_[c].index].apply_inverse(sign, v + at, out + at);
  }
}

void CondensedRows::reduce(double* rhs) {
  rows_.reduce(rhs, rhs + A_.cols);
  if (cones_.empty()) return;
  const double* entry = A_.value.data();
  double* weighted = weighted_.data();
  parallel_for(parts_, [&](int part) { apply_inverse(part, 1, rhs + A_.cols, weighted); });
  parallel_for(parts_, [&](int part) {
    for (const Term& term : (parts_ == 1 ? by_row_ : by_column_)[part]) {
      rhs[term.column] += entry[term.entry] * weighted[term.row];
    }
  });
}

void CondensedRows::expand(double* solution) {
  const double* entry = A_.value.data();
  double* z = solution + A_.cols;
  rows_.expand(solution, z);
  if (cones_.empty()) return;
  parallel_for(parts_, [&](int part) {
    for (const Term& term : by_row_[part]) z[term.row] -= entry[term.entry] * solution[term.column];
    apply_inverse(part, -1, z, z);
  });
}

}  // namespace soccore::detail
