#include "kkt/condensed_rows.hpp"

#include "cones/nonsymmetric.hpp"

namespace soccore::detail {

CondensedRows::CondensedRows(const KktData& data, int parts, bool condense)
    : P_(data.P),
      A_(data.A),
      rows_(A_, data.cones.zero, data.cones.zero + (condense ? data.cones.nonneg : 0), parts),
      cones_(A_, parts),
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

  std::vector<PlacedCone> cheap;
  cheap.reserve(cones.soc.size() + cones.nonsymmetric());
  const auto place = [&](int index, int offset, int size, bool triple) {
    const int entries = A_.start[offset + size] - A_.start[offset];
    const bool few = size <= small_cone && entries <= condensed_entries(size);
    (condense && few ? cheap : kept_cones).emplace_back() = {index, offset, size, triple};
  };
  for_each_soc(cones, [&](int index, int offset, int size) { place(index, offset, size, false); });
  for_each_triple(cones, [&](int index, int offset, TripleCone) { place(index, offset, 3, true); });
  if (!cheap.empty()) cones_.assign(cheap);
}

void CondensedRows::list_entries(EntryList& list) const {
  for (const CurvedRow& row : curved_rows_)
    list.add_row(row.index, P_.column.data() + P_.start[row.index], row.before);
  rows_.list_entries(list);
  cones_.list_entries(list);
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

void CondensedRows::add(const ConeOperator& H, double shift, const int* slots,
                        const int* diagonal_slots, double* values) {
  diagonal_.setConstant(shift);
  slots = add_curvature(slots, values);
  slots = rows_.add(H.rows, slots, values, diagonal_.data());
  cones_.add(H, slots, values, diagonal_.data());
  const double* diagonal = diagonal_.data();
#pragma GCC unroll 4
  for (int j = 0; j < A_.cols; ++j) values[diagonal_slots[j]] += diagonal[j];
}

void CondensedRows::reduce(double* rhs) {
  rows_.reduce(rhs, rhs + A_.cols);
  cones_.reduce(rhs, rhs + A_.cols);
}

void CondensedRows::expand(double* solution) const {
  rows_.expand(solution, solution + A_.cols);
  cones_.expand(solution, solution + A_.cols);
}

}  // namespace soccore::detail
