#include "kkt/short_cones.hpp"

#include <map>

#include "support/parallel.hpp"

namespace soccore::detail {

void ShortCones::assign(const std::vector<PlacedCone>& cones) {
  // The batch that is being filled for each pattern: a size, and then the rows' lengths.
  std::map<long long, size_t> open;
  batches_.reserve(cones.size() / most_lanes + small_cone);
  for (const PlacedCone& cone : cones) {
    if (cone.triple || cone.size == 1) {
      others_.push_back(cone);
      continue;
    }
    long long pattern = cone.size;
    for (int i = 0; i < cone.size; ++i)
      pattern = pattern * (most_cone_terms + 1) + A_.length(cone.offset + i);
    const auto [found, fresh] = open.try_emplace(pattern);
    if (fresh || batches_[found->second].count == most_lanes) {
      found->second = batches_.size();
      ConeBatch& batch = batches_.emplace_back();
      batch.size = cone.size;
      for (int i = 0; i < cone.size; ++i) {
        for (int k = 0; k < A_.length(cone.offset + i); ++k)
          batch.rows[batch.terms++] = static_cast<unsigned char>(i);
      }
    }
    ConeBatch& batch = batches_[found->second];
    batch.offsets[batch.count] = cone.offset;
    batch.indices[batch.count++] = cone.index;
  }
  store_batches();
  // A further part needs its own sums, which few terms would not repay.
  if (columns_.size() > static_cast<size_t>(parts_) * A_.cols) sums_.resize(A_.cols, parts_ - 1);
}

void ShortCones::store_batches() {
  long terms = 0;
  long numbers = 0;
  for (const ConeBatch& batch : batches_) {
    terms += batch.terms;
    numbers += batch_numbers(batch.size, batch.terms);
  }
  columns_.resize(terms * most_lanes);
  numbers_.resize(numbers);
  int* column = columns_.data();
  double* number = numbers_.data();
  for (ConeBatch& batch : batches_) {
    batch.columns = column;
    batch.numbers = number;
    for (int k = 0; k < most_lanes; ++k) {
      batch.offsets[k] = batch.offsets[std::min(k, batch.count - 1)];
      batch.indices[k] = batch.indices[std::min(k, batch.count - 1)];
      const int* given = A_.column.data() + A_.start[batch.offsets[k]];
      for (long a = 0; a < batch.terms; ++a) column[a * most_lanes + k] = given[a];
    }
    column += long{batch.terms} * most_lanes;
    number += batch_numbers(batch.size, batch.terms);
  }
}

void ShortCones::list_entries(EntryList& list) const {
  for (const ConeBatch& batch : batches_) {
    for (long a = 0; a < batch.terms; ++a) {
      for (long b = 0; b < a; ++b) {
        for (int k = 0; k < batch.count; ++k)
          list.add(batch.columns[a * most_lanes + k], batch.columns[b * most_lanes + k]);
      }
    }
  }
  for (const PlacedCone& cone : others_) {
    const int first = A_.start[cone.offset];
    for (int a = first; a < A_.start[cone.offset + cone.size]; ++a) {
      for (int b = first; b < a; ++b) list.add(A_.column[a], A_.column[b]);
    }
  }
}

void ShortCones::add(const ConeOperator& H, const int* slot, double* values, double* diagonal) {
  H_ = &H;
  slot = condensed_kernels().add(batches_.data(), batches_.data() + batches_.size(),
                                 {A_.start.data(), A_.value.data(), H.rows.data(), H.blocks.data()},
                                 slot, values, diagonal);
  for (const PlacedCone& cone : others_) {
    const int* start = &A_.start[cone.offset];
    const double* entry = A_.value.data() + start[0];
    const int* column = A_.column.data() + start[0];
    double block[6];
    cone.triple ? H.triples[cone.index].write_inverse(block)
                : write_block(H.blocks[cone.index].inverse(), &H.rows[cone.offset], 1, block);
    int row[most_cone_terms];
    const double* weights = block;
    for (int i = 0, a = 0; i < cone.size; weights += ++i) {
      for (const int end = start[i + 1] - start[0]; a < end; ++a) {
        row[a] = i;
        diagonal[column[a]] += entry[a] * entry[a] * weights[i];
        for (int b = 0; b < a; ++b)
          values[*slot++] +=
              (column[a] == column[b] ? 2 : 1) * entry[a] * entry[b] * weights[row[b]];
      }
    }
  }
}

void ShortCones::apply_inverse(const PlacedCone& cone, const double* v, double* out) const {
  if (cone.triple) return H_->triples[cone.index].apply_inverse(v, out);
  apply_block(H_->blocks[cone.index].inverse(), &H_->rows[cone.offset], v, 1, out);
}

void ShortCones::reduce(double* x, const double* z) {
  if (batches_.empty() && others_.empty()) return;
  const int parts = static_cast<int>(sums_.cols()) + 1;
  parallel_for(parts, [&](int part) {
    const Share share(batches_.size(), part, parts);
    condensed_kernels().reduce(batches_.data() + share.first, batches_.data() + share.end, z,
                               part == 0 ? x : sums_.col(part - 1).setZero().data());
  });
  for (int k = 0; k < sums_.cols(); ++k) kernels().axpy(A_.cols, 1, sums_.col(k).data(), x);
  for (const PlacedCone& cone : others_) {
    double weighted[3];
    apply_inverse(cone, z + cone.offset, weighted);
    for (int i = 0; i < cone.size; ++i) {
      for (int k = A_.start[cone.offset + i]; k < A_.start[cone.offset + i + 1]; ++k)
        x[A_.column[k]] += A_.value[k] * weighted[i];
    }
  }
}

void ShortCones::expand(const double* x, double* z) const {
  if (batches_.empty() && others_.empty()) return;
  parallel_for(parts_, [&](int part) {
    const Share batches(batches_.size(), part, parts_);
    condensed_kernels().expand(batches_.data() + batches.first, batches_.data() + batches.end, x,
                               z);
    const Share others(others_.size(), part, parts_);
    for (int c = others.first; c < others.end; ++c) {
      const PlacedCone& cone = others_[c];
      double rest[3] = {};
      for (int i = 0; i < cone.size; ++i) {
        rest[i] = -z[cone.offset + i];
        for (int k = A_.start[cone.offset + i]; k < A_.start[cone.offset + i + 1]; ++k)
          rest[i] += A_.value[k] * x[A_.column[k]];
      }
      apply_inverse(cone, rest, z + cone.offset);
    }
  });
}

}  // namespace soccore::detail
