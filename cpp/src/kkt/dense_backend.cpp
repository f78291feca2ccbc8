#include <cmath>

#include "kkt/backend.hpp"
#include "linalg/dense_ldl.hpp"
#include "support/memory.hpp"

namespace soccore::detail {
namespace {

/// Whether a row's outer product is cheaper entry by entry than in the dense kernel.
bool is_short_row(const RowMatrix& A, int row) {
  return A.length(row) <= 2 || 5 * A.length(row) < A.cols;
}

/// Factors [P + AᵀH⁻¹A, Eᵀ; E, −δ], where E is the zero rows and A the others. The rank update
/// runs over batches of weighted rows.
class DenseBackend final : public KktBackend {
 public:
  explicit DenseBackend(const KktData& data)
      : P_(data.P), A_(data.A), cones_(data.cones), n_(data.A.cols) {
    const double size = n_ + cones_.zero;
    require_storage("The dense Newton matrix", size * size);
    ldl_.resize(n_ + cones_.zero, n_);
    batch_.resize(n_, std::min(128, A_.rows - cones_.zero + 2 * small_cone));
    weights_.resize(batch_.cols());
    along_.resize(n_);
    scratch_.resize(A_.rows);
    inverse_rows_.resize(cones_.zero + cones_.nonneg);
    inverse_blocks_.resize(cones_.soc.size());
    name = "dense";
    entries = dense_backend_entries(data);
    flops = size * size * size / 3 + (entries - size * size / 2) * n_;
  }

  Pivots factor(const ConeOperator& H, double shift, Pivots rule) override {
    H_ = &H;
    Matrix& K = ldl_.matrix();
    K.setZero();
    for (int j = 0; j < n_; ++j) {
      if (P_.length(j) == n_) {
        std::copy_n(&P_.value[P_.start[j] + j], n_ - j, &K(j, j));
      } else {
        for (int k = P_.start[j + 1] - 1; k >= P_.start[j] && P_.column[k] >= j; --k)
          K(P_.column[k], j) = P_.value[k];
      }
      K(j, j) += shift;
    }
    for (int i = 0; i < cones_.zero; ++i) {
      for (int k = A_.start[i]; k < A_.start[i + 1]; ++k) K(n_ + i, A_.column[k]) = A_.value[k];
      K(n_ + i, n_ + i) = -H.rows[i];
    }
    batched_ = 0;
    for (int i = cones_.zero; i < cones_.zero + cones_.nonneg; ++i)
      add_row(i, inverse_rows_[i] = 1 / H.rows[i]);
    for_each_soc(cones_, [&](int index, int offset, int size) {
      const BlockSpectrum& inverse = inverse_blocks_[index] = H.blocks[index].inverse();
      size == 1 ? add_row(offset, inverse.upper) : add_cone(inverse, offset, size);
    });
    flush();
    rule = ldl_.factor(rule);
    rule.negative -= cones_.zero;
    return rule;
  }

  void solve(double* first, double* second) override {
    for (double* x : {first, second}) {
      if (x == nullptr) continue;
      double* z = x + n_;
      apply_inverse(z, scratch_.data());
      A_.add_transposed(scratch_.data(), x, cones_.zero);
      ldl_.solve(x);
      A_.multiply(x, scratch_.data(), cones_.zero);
      for (int i = cones_.zero; i < A_.rows; ++i) z[i] = scratch_[i] - z[i];
      apply_inverse(z, z);
    }
  }

 private:
  /// out = H⁻¹v on all but the zero rows; out may be v.
  void apply_inverse(const double* v, double* out) const {
    for (int i = cones_.zero; i < cones_.zero + cones_.nonneg; ++i)
      out[i] = inverse_rows_[i] * v[i];
    for_each_soc(cones_, [&](int index, int offset, auto size) {
      apply_block(inverse_blocks_[index], &H_->rows[offset], v + offset, size, out + offset);
    });
  }

  void flush() {
    Matrix& K = ldl_.matrix();
    multiply_large({n_, n_, batched_, 1, batch_.data(), n_, batch_.data(), n_, weights_.data(),
                    K.data(), static_cast<int>(K.rows()), true});
    batched_ = 0;
  }

  /// A zeroed column of the batch, whose outer product will be added with this weight.
  double* next_column(double weight) {
    if (batched_ == batch_.cols()) flush();
    weights_[batched_] = weight;
    double* column = batch_.data() + static_cast<long>(batched_++) * n_;
    std::fill_n(column, n_, 0.0);
    return column;
  }

  void add_row(int row, double weight) {
    if (!is_short_row(A_, row)) return A_.add_row(row, 1, next_column(weight));
    for (int b = A_.start[row]; b < A_.start[row + 1]; ++b) {
      double* column = &ldl_.matrix()(0, A_.column[b]);
      const double scaled = weight * A_.value[b];
      for (int a = b; a < A_.start[row + 1]; ++a) column[A_.column[a]] += scaled * A_.value[a];
    }
  }

  /// With w the axis, the block's inverse is Σ eigenvalue·uuᵀ/2 over u = (1, ±w), plus
  /// rest·(I − wwᵀ) on the tail.
  void add_cone(const BlockSpectrum& inverse, int offset, int size) {
    const Kernels& dense = kernels();
    const double* axis = &H_->rows[offset];
    if (size <= small_cone && A_.start[offset + size] - A_.start[offset] == size * n_)
      return add_full_cone(inverse, offset, size);
    along_.setZero();
    for (int i = 1; i < size; ++i) A_.add_row(offset + i, axis[i], along_.data());
    for (const double side : {1, -1}) {
      double* column = next_column(0.5 * (side > 0 ? inverse.upper : inverse.lower));
      A_.add_row(offset, 1, column);
      dense.axpy(n_, side, along_.data(), column);
    }
    if (size > small_cone && is_short_row(A_, offset + 1)) {
      for (int i = 1; i < size; ++i) add_row(offset + i, inverse.rest);
      dense.axpy(n_, 1, along_.data(), next_column(-inverse.rest));
      return;
    }
    // A reflection that maps w to the first tail row leaves the others as a basis across w.
    const double sign = axis[1] >= 0 ? 1 : -1;
    A_.add_row(offset + 1, sign, along_.data());
    for (int i = 2; i < size; ++i) {
      double* column = next_column(inverse.rest);
      A_.add_row(offset + i, 1, column);
      dense.axpy(n_, -axis[i] / (1 + sign * axis[1]), along_.data(), column);
    }
  }

  /// The same columns, where the rows have no gaps: each is one product with a vector of the basis.
  void add_full_cone(const BlockSpectrum& inverse, int offset, int size) {
    const double* axis = &H_->rows[offset];
    const double sign = axis[1] >= 0 ? 1 : -1;
    double basis[small_cone][small_cone] = {{1, 1}};  // by the cone's row
    for (int k = 1; k < size; ++k) {
      basis[k][0] = axis[k];
      basis[k][1] = -axis[k];
      const double reflected = (axis[k] + (k == 1 ? sign : 0)) / (1 + sign * axis[1]);
      for (int i = 2; i < size; ++i) basis[k][i] = (i == k) - axis[i] * reflected;
    }
    if (batched_ + size > batch_.cols()) flush();
    weights_.segment(batched_, size).setConstant(inverse.rest).head<2>() << 0.5 * inverse.upper,
        0.5 * inverse.lower;
    double* columns = batch_.middleCols(batched_, size).setZero().data();
    batched_ += size;
    kernels().product({n_, size, size, 1, &A_.value[A_.start[offset]], n_, basis[0], small_cone,
                       nullptr, columns, n_});
  }

  const RowMatrix& P_;
  const RowMatrix& A_;
  const Cones& cones_;
  const ConeOperator* H_ = nullptr;
  int n_;
  DenseLdl ldl_;
  Matrix batch_;
  int batched_ = 0;
  Vector weights_, along_, scratch_, inverse_rows_;
  std::vector<BlockSpectrum> inverse_blocks_;
};

}  // namespace

std::unique_ptr<KktBackend> make_dense_backend(const KktData& data) {
  return std::make_unique<DenseBackend>(data);
}

double dense_backend_entries(const KktData& data) {
  const RowMatrix& A = data.A;
  const double size = A.cols + data.cones.zero;
  double dense_rows = 0;
  for_each_cone(data.cones, [&](int offset, int rows) {
    if (rows == 1) {
      dense_rows += !is_short_row(A, offset);
    } else if (rows > small_cone && is_short_row(A, offset + 1)) {
      dense_rows += 3;
      for (int i = 1; i < rows; ++i) dense_rows += !is_short_row(A, offset + i);
    } else {
      dense_rows += rows;
    }
  });
  return size * size / 2 + dense_rows * A.cols;
}

}  // namespace soccore::detail
