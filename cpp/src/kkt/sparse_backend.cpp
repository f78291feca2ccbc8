#include <cmath>

#include "kkt/backend.hpp"
#include "linalg/sparse_ldl.hpp"
#include "support/tune.hpp"

namespace soccore::detail {
namespace {

constexpr int triangle(int size) { return size * (size + 1) / 2; }

/// The factor's unknowns are x, the rows that are kept, and two more for each large cone. A row or
/// small cone with few entries is condensed instead: AᵀH⁻¹A joins the block of x.
class SparseBackend final : public KktBackend {
 public:
  explicit SparseBackend(const KktData& data);
  Pivots factor(const ConeOperator& H, double shift, Pivots rule) override;
  void solve(double* first, double* second) override;

 private:
  struct Block {
    int index;  // among the second-order cones
    int offset;
    int size;
    int unknown;  // of its first row, if it is kept
  };
  /// One entry of a condensed row.
  struct Term {
    int row;
    int place;  // of its variable in the factor's order
    int entry;  // in A
  };

  void classify(std::vector<signed char>& signs);
  EntryList list_entries() const;
  const int* add_condensed_cones(const int* slot, double* values);
  void add_kept_cones(const int* slot, double* values) const;
  void apply_condensed(const double* v, double* out) const;
  void reduce(double* rhs, double* permuted);
  void expand(const double* permuted, double* solution);

  const RowMatrix& P_;
  const RowMatrix& A_;
  const Cones& cones_;
  const ConeOperator* H_ = nullptr;
  int n_;
  int unknowns_ = 0;
  int negatives_ = 0;
  std::vector<int> kept_rows_, condensed_rows_;
  std::vector<Block> kept_cones_, condensed_cones_;
  std::vector<Term> terms_;
  std::vector<int> extra_places_;
  std::vector<int> slots_;
  std::vector<double> row_inverse_;
  std::vector<BlockSpectrum> cone_inverse_;
  std::vector<double> weighted_, permuted_;
  SparseLdl ldl_;
};

SparseBackend::SparseBackend(const KktData& data)
    : P_(data.P), A_(data.A), cones_(data.cones), n_(data.A.cols) {
  std::vector<signed char> signs(n_, guarded);
  classify(signs);
  unknowns_ = static_cast<int>(signs.size());
  negatives_ = static_cast<int>(std::count(signs.begin(), signs.end(), -1));
  std::fill_n(signs.begin() + n_, cones_.zero, -guarded);
  slots_ = ldl_.analyse(list_entries(), signs);

  const auto add_terms = [&](int row) {
    for (int k = A_.start[row]; k < A_.start[row + 1]; ++k) {
      terms_.push_back({row, ldl_.position()[A_.column[k]], k});
    }
  };
  for (const int row : condensed_rows_) add_terms(row);
  for (const Block& cone : condensed_cones_) {
    for (int i = 0; i < cone.size; ++i) add_terms(cone.offset + i);
  }
  extra_places_.assign(ldl_.position().begin() + n_ + kept_rows_.size(), ldl_.position().end());
  row_inverse_.resize(condensed_rows_.size());
  cone_inverse_.resize(condensed_cones_.size());
  weighted_.resize(A_.rows);
  permuted_.resize(2 * static_cast<size_t>(unknowns_));
  name = "sparse";
  entries = ldl_.entries();
  flops = ldl_.flops();
}

void SparseBackend::classify(std::vector<signed char>& signs) {
  for (int i = 0; i < cones_.zero + cones_.nonneg; ++i) {
    (i >= cones_.zero && A_.length(i) <= tune("rowlen", 2) ? condensed_rows_ : kept_rows_)
        .push_back(i);
  }
  for_each_soc(cones_, [&](int index, int offset, int size) {
    const Block cone{index, offset, size, n_ + static_cast<int>(kept_rows_.size())};
    if (size <= small_cone &&
        A_.start[offset + size] - A_.start[offset] <= size + tune("conelen", 2)) {
      return condensed_cones_.push_back(cone);
    }
    kept_cones_.push_back(cone);
    for (int i = 0; i < size; ++i) kept_rows_.push_back(offset + i);
  });
  signs.resize(n_ + kept_rows_.size(), -1);
  for (const Block& cone : kept_cones_) {
    if (cone.size > small_cone) signs.insert(signs.end(), {1, -1});
  }
}

/// Lists the entries in the order in which factor() adds them.
EntryList SparseBackend::list_entries() const {
  EntryList list;
  list.row.reserve(P_.entries() + 2 * static_cast<size_t>(A_.entries()));
  list.col.reserve(list.row.capacity());
  for (int i = 0; i < n_; ++i) {
    for (int k = P_.start[i]; k < P_.start[i + 1] && P_.column[k] <= i; ++k)
      list.add(i, P_.column[k]);
  }
  int unknown = n_;
  for (const int row : kept_rows_) {
    for (int k = A_.start[row]; k < A_.start[row + 1]; ++k) list.add(unknown, A_.column[k]);
    ++unknown;
  }
  const auto add_pairs = [&](int first_row, int end_row) {
    for (int a = A_.start[first_row]; a < A_.start[end_row]; ++a) {
      for (int b = A_.start[first_row]; b <= a; ++b) list.add(A_.column[a], A_.column[b]);
    }
  };
  for (const int row : condensed_rows_) add_pairs(row, row + 1);
  for (const Block& cone : condensed_cones_) add_pairs(cone.offset, cone.offset + cone.size);
  for (const Block& cone : kept_cones_) {
    for (int i = cone.unknown; i < cone.unknown + cone.size; ++i) {
      if (cone.size <= small_cone) {
        for (int j = cone.unknown; j <= i; ++j) list.add(i, j);
      } else {
        for (const int j : {i, unknown, unknown + 1}) list.add(i, j);
      }
    }
    if (cone.size <= small_cone) continue;
    for (int extra = 0; extra < 2; ++extra, ++unknown) list.add(unknown, unknown);
  }
  return list;
}

const int* SparseBackend::add_condensed_cones(const int* slot, double* values) {
  const double* entry = A_.value.data();
  for (size_t c = 0; c < condensed_cones_.size(); ++c) {
    const Block& cone = condensed_cones_[c];
    double block[triangle(small_cone)];
    cone_inverse_[c] = H_->blocks[cone.index].inverse();
    const int* start = &A_.start[cone.offset];
    if (cone.size == 3 && start[1] == start[0] + 1 && start[2] == start[0] + 2 &&
        start[3] == start[0] + 3 && slot[1] != slot[0] && slot[3] != slot[0] &&
        slot[4] != slot[2]) {
      write_block(cone_inverse_[c], &H_->rows[cone.offset], 3, block);
      const double* a = entry + start[0];
      for (int i = 0, k = 0; i < 3; ++i) {
        for (int j = 0; j <= i; ++j) values[*slot++] += a[i] * a[j] * block[k++];
      }
      continue;
    }
    write_block(cone_inverse_[c], &H_->rows[cone.offset], cone.size, block);
    for (int i = 0; i < cone.size; ++i) {
      for (int a = start[i]; a < start[i + 1]; ++a) {
        for (int j = 0; j <= i; ++j) {
          const double weight = entry[a] * block[triangle(i) + j];
          for (int b = start[j]; b < std::min(start[j + 1], a + 1); ++b) {
            // Two entries of one column meet on the diagonal from both sides.
            const bool twice = b != a && A_.column[b] == A_.column[a];
            values[*slot++] += (twice ? 2 : 1) * weight * entry[b];
          }
        }
      }
    }
  }
  return slot;
}

void SparseBackend::add_kept_cones(const int* slot, double* values) const {
  for (const Block& cone : kept_cones_) {
    const BlockSpectrum& spectrum = H_->blocks[cone.index];
    const double* axis = &H_->rows[cone.offset];
    if (cone.size <= small_cone) {
      double block[triangle(small_cone)];
      write_block(spectrum, axis, cone.size, block);
      for (int k = 0; k < triangle(cone.size); ++k) values[*slot++] -= block[k];
      continue;
    }
    // H = base·I + uuᵀ − vvᵀ, with u and v along the two eigenvectors. The system stays
    // quasidefinite because base·I − vvᵀ is positive definite. `rest` lies between the other two
    // eigenvalues in every operator that we factor; the clamp guards against rounding.
    const double high = std::max(spectrum.upper, spectrum.lower);
    const double low = std::min(spectrum.upper, spectrum.lower);
    const double base = std::clamp(spectrum.rest, low, high);
    const double side = spectrum.upper >= spectrum.lower ? 1 : -1;
    const double u = std::sqrt(0.5 * (high - base));
    const double v = std::sqrt(0.5 * (base - low));
    for (int i = 0; i < cone.size; ++i) {
      values[*slot++] -= base;
      values[*slot++] += i == 0 ? u : side * u * axis[i];
      values[*slot++] += i == 0 ? v : -side * v * axis[i];
    }
    values[*slot++] += 1;
    values[*slot++] -= 1;
  }
}

Pivots SparseBackend::factor(const ConeOperator& H, double shift, Pivots rule) {
  H_ = &H;
  double* values = ldl_.clear();
  const int* slot = slots_.data();
  const int* diagonal = ldl_.diagonal_slots().data();
  const double* entry = A_.value.data();
  for (int i = 0; i < n_; ++i) {
    values[*diagonal++] += shift;
    for (int k = P_.start[i]; k < P_.start[i + 1] && P_.column[k] <= i; ++k) {
      values[*slot++] += P_.value[k];
    }
  }
  const int scalars = cones_.zero + cones_.nonneg;
  for (const int row : kept_rows_) {
    if (row < scalars) values[*diagonal++] = -H.rows[row];
    for (int k = A_.start[row]; k < A_.start[row + 1]; ++k) values[*slot++] = entry[k];
  }
  for (size_t c = 0; c < condensed_rows_.size(); ++c) {
    const int row = condensed_rows_[c];
    const double weight = row_inverse_[c] = 1 / H.rows[row];
    for (int a = A_.start[row]; a < A_.start[row + 1]; ++a) {
      for (int b = A_.start[row]; b <= a; ++b) values[*slot++] += weight * entry[a] * entry[b];
    }
  }
  add_kept_cones(add_condensed_cones(slot, values), values);
  rule = ldl_.factor(rule);
  rule.negative -= negatives_;
  return rule;
}

/// out = H⁻¹v on the condensed rows.
void SparseBackend::apply_condensed(const double* v, double* out) const {
  for (size_t c = 0; c < condensed_rows_.size(); ++c) {
    out[condensed_rows_[c]] = row_inverse_[c] * v[condensed_rows_[c]];
  }
  for (size_t c = 0; c < condensed_cones_.size(); ++c) {
    const int at = condensed_cones_[c].offset;
    const int size = condensed_cones_[c].size;
    if (size == 3) {
      apply_block(cone_inverse_[c], &H_->rows[at], v + at, 3, out + at);
    } else {
      apply_block(cone_inverse_[c], &H_->rows[at], v + at, size, out + at);
    }
  }
}

void SparseBackend::reduce(double* rhs, double* permuted) {
  const int* place = ldl_.position().data();
  for (int j = 0; j < n_; ++j) permuted[*place++] = rhs[j];
  for (const int row : kept_rows_) permuted[*place++] = rhs[n_ + row];
  for (const int extra : extra_places_) permuted[extra] = 0;
  apply_condensed(rhs + n_, weighted_.data());
  for (const Term& term : terms_)
    permuted[term.place] += A_.value[term.entry] * weighted_[term.row];
}

void SparseBackend::expand(const double* permuted, double* solution) {
  double* z = solution + n_;
  for (int i = 0; i < A_.rows; ++i) z[i] = -z[i];
  for (const Term& term : terms_) z[term.row] += A_.value[term.entry] * permuted[term.place];
  apply_condensed(z, z);
  const int* place = ldl_.position().data();
  for (int j = 0; j < n_; ++j) solution[j] = permuted[*place++];
  for (const int row : kept_rows_) z[row] = permuted[*place++];
}

void SparseBackend::solve(double* first, double* second) {
  double* other = second == nullptr ? nullptr : permuted_.data() + unknowns_;
  reduce(first, permuted_.data());
  if (second != nullptr) reduce(second, other);
  ldl_.solve(permuted_.data(), other);
  expand(permuted_.data(), first);
  if (second != nullptr) expand(other, second);
}

}  // namespace

std::unique_ptr<KktBackend> make_sparse_backend(const KktData& data) {
  return std::make_unique<SparseBackend>(data);
}

}  // namespace soccore::detail
